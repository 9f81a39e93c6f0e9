"""Grouping of made-up embeddings whose owners are known."""

from dataclasses import replace
from itertools import combinations, pairwise

import numpy as np
import pytest

from av_tracking.model.errors import InputError
from av_tracking.speech.identity.clustering import UNBROKEN
from av_tracking.speech.identity.gallery import MAX_PRINTS, NEVER, Evidence, Gallery
from av_tracking.speech.identity.network import DIMENSIONS
from av_tracking.speech.identity.voice_prints import load_prints, save_prints

THRESHOLD = 0.65


def utterances(owners, seed=0):
    """Three seconds each; one owner's have a cosine of 0.6 with each other."""
    chance = np.random.default_rng(seed).standard_normal((len(owners), DIMENSIONS))
    voices = np.array([np.random.default_rng(1000 + k).standard_normal(DIMENSIONS) for k in owners])
    vectors = 0.6**0.5 * voices + 0.4**0.5 * chance
    return [Evidence(3.0, 3 * each / np.linalg.norm(each)) for each in vectors]


def partition(labels):
    return np.equal.outer(labels, labels).tolist()


def persons(evidence):
    return [each.person for each in evidence]


def test_finds_how_many_people_there_are_and_keeps_their_ids():
    owners = np.random.default_rng(0).integers(5, size=40)
    heard, gallery, first_said = utterances(owners), Gallery([], first_person=7), []
    for count in range(1, len(heard) + 1):
        gallery.assign(heard[:count], THRESHOLD, 0)
        first_said.append(heard[count - 1].person)
    assert partition(first_said) == partition(owners)
    assert first_said == persons(heard)
    assert set(first_said) == set(range(7, 12))


@pytest.mark.parametrize("cap", [0, 1])
def test_rivals_are_never_one_person_and_one_ghost_splits_nobody(cap):
    heard = utterances([0] * 12)
    heard[3].tie(heard[4], NEVER)
    Gallery([], 1).assign(heard, THRESHOLD, cap)
    assert heard[3].person != heard[4].person
    assert np.bincount(persons(heard)).max() == 11


def test_a_ghost_takes_nothing_else_of_its_turn_from_the_talker():
    heard = utterances([0] * 12)
    for earlier, later in ((0, 1), (1, 2), (3, 4), (4, 5)):
        heard[earlier].tie(heard[later], UNBROKEN)
    heard[2].tie(heard[3], NEVER)
    Gallery([], 1).assign(heard, THRESHOLD, 0)
    assert heard[2].person != heard[3].person
    assert np.bincount(persons(heard)).max() == 11


def test_two_who_keep_taking_each_others_seats_stay_two():
    owners = [0, 1] * 20
    heard = utterances(owners)
    for earlier, later in pairwise(heard):
        earlier.tie(later, 2.5)
    Gallery([], 1).assign(heard, THRESHOLD, 0)
    assert partition(persons(heard)) == partition(owners)


def test_three_who_always_talk_at_once_are_told_apart_through_crosstalk():
    owners, random = np.tile([0, 1, 2], 15), np.random.default_rng(0)
    voices = random.standard_normal((3, DIMENSIONS))
    mixtures = np.eye(3)[owners] + random.uniform(0, 0.7, (len(owners), 3))
    vectors = mixtures @ voices + 1.5 * random.standard_normal((len(owners), DIMENSIONS))
    heard = [Evidence(2.0, 2 * each / np.linalg.norm(each)) for each in vectors]
    for first in range(0, len(heard), 3):
        for one, other in combinations(heard[first : first + 3], 2):
            one.tie(other, NEVER)
    Gallery([], 1).assign(heard, THRESHOLD, 0)
    assert partition(persons(heard)) == partition(owners)


def test_a_stranger_who_says_one_sentence_is_not_taken_for_who_talks_most():
    heard = utterances([0] * 30 + [1])
    Gallery([], 1).assign(heard, THRESHOLD, 0)
    assert persons(heard) == [1] * 30 + [2]


def test_a_talker_who_takes_a_seat_at_once_is_not_taken_for_who_left_it():
    owners = [0, 1] * 10
    heard = utterances(owners)
    heard[4].tie(heard[5], UNBROKEN)
    Gallery([], 1).assign(heard, THRESHOLD, 0)
    assert partition(persons(heard)) == partition(owners)


def test_a_short_interruption_is_another_person_though_it_sounds_like_the_talker():
    """Such cosines were measured on a ReSpeaker, with three talkers at once."""
    cosines = [[1, 0.2, 0.5], [0.2, 1, 0.25], [0.5, 0.25, 1]]
    vectors = np.linalg.cholesky(cosines) @ np.eye(3, DIMENSIONS)
    first, second, other = (
        Evidence(t, t * each) for t, each in zip((1.3, 0.5, 0.6), vectors, strict=True)
    )
    first.tie(second, UNBROKEN)
    second.tie(other, NEVER)
    Gallery([], 1).assign([first, second, other], THRESHOLD, 0)
    assert first.person == second.person != other.person


def test_the_cap_holds():
    heard = utterances([0, 1, 2, 3, 0, 1, 2, 3])
    Gallery([], 1).assign(heard, THRESHOLD, 2)
    assert len(set(persons(heard))) == 2


def test_the_gallery_forgets_the_longest_unheard():
    *prints, again, stranger = utterances([*range(MAX_PRINTS), 0, MAX_PRINTS])
    gallery = Gallery([replace(each, person=k) for k, each in enumerate(prints, 1)], 1)
    for each in (again, stranger):
        gallery.assign([each], THRESHOLD, 0)
        gallery.settle(each)
    assert set(gallery.prints) == {1, *range(3, MAX_PRINTS + 2)}


def test_saved_prints_name_the_same_people_later(tmp_path):
    path, heard = tmp_path / "prints", utterances([0, 1])
    heard[0].person, heard[1].person = 4, 9
    save_prints(path, heard)
    later = utterances([1, 2, 0], seed=1)
    Gallery(load_prints(path), 1).assign(later, THRESHOLD, 0)
    assert persons(later) == [9, 10, 4]
    assert path.stat().st_mode & 0o077 == 0


def test_an_empty_gallery_can_be_saved(tmp_path):
    save_prints(tmp_path / "prints", [])
    assert load_prints(tmp_path / "prints") == []


@pytest.mark.parametrize("content", [b"", b"text", b"PK\x03\x04 cut short", None])
def test_a_bad_file_of_prints_is_named(tmp_path, content):
    path = tmp_path / ("prints" if content is not None else "no folder/prints")
    if content is not None:
        path.write_bytes(content)
    with pytest.raises(InputError, match="voice_prints"):
        load_prints(path)
