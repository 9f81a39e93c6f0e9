"""The identifier with the real network, on scripted tracks that carry simulated voices."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pytest
from support.conversations import converse, track
from support.stages import RATE, run

from av_tracking.model.tracks import TrackSet, Voice
from av_tracking.recordings.results.identities import IdentityLedger
from av_tracking.speech.identity.embedding import CamPlusPlus
from av_tracking.speech.identity.filterbank import STEP
from av_tracking.speech.identity.identifier import VoiceIdentifier, unavailable
from av_tracking.speech.settings import VoiceIdentifierSettings

MISSING = unavailable(VoiceIdentifierSettings())
needs_network = pytest.mark.skipif(bool(MISSING), reason=MISSING)

PIECE = 2048  # samples


@dataclass
class Turn:
    label: int
    talker: int
    start: float
    end: float


@cache
def speech(talker):
    room = {"size": [6, 5, 2.8], "floor_centre": [0, 0, 0], "rt60": 0}
    pieces = converse(duration=14, room=room).voices[talker][: 100 * PIECE].reshape(-1, PIECE)
    return np.float32(pieces[pieces.std(axis=1) > 0.1 * pieces.std()])


def script(turns, place=lambda label, time: [label, 2, 0], sensors=("array",)):
    labels = sorted({1, 2} | {turn.label for turn in turns})
    for step in range(round(max(turn.end for turn in turns) * RATE / PIECE) + 8):
        time = step * PIECE / RATE
        talking = {turn.label: turn.talker for turn in turns if turn.start <= time < turn.end}
        tracks = (track(k, place(k, time), k in talking, sensors) for k in labels)
        yield TrackSet(time, "room", tuple(tracks))
        for label in labels:
            samples = np.zeros(PIECE, np.float32)
            if label in talking:
                samples = speech(talking[label])[(step + 20 * label) % len(speech(talking[label]))]
            yield Voice(label, time, RATE, samples)


def identify(items, **settings):
    ledger = IdentityLedger()
    for each in run(VoiceIdentifier(VoiceIdentifierSettings(**settings), 1, ["camera"]), items):
        ledger.add(each)
    return ledger


def persons(ledger, turns):
    return [ledger.person(turn.label, turn.start) for turn in turns]


@needs_network
def test_people_keep_their_ids_when_they_take_each_others_seats():
    turns = [Turn(1, 1, 0, 2), Turn(2, 2, 2, 4), Turn(3, 1, 4, 6), Turn(1, 2, 6, 8)]
    assert persons(identify(script(turns)), turns) == [1, 2, 1, 2]


@needs_network
def test_a_person_is_named_within_about_a_second():
    stage = VoiceIdentifier(VoiceIdentifierSettings(), first_person=5)
    item, identities = next(
        (item, found) for item in script([Turn(1, 1, 0, 3)]) if (found := stage.process(item))
    )
    assert item.time < 1.2
    assert (identities[0].label, identities[0].person) == (1, 5)


@needs_network
def test_a_talker_who_goes_on_is_embedded_less_often_and_a_silent_track_never(monkeypatch):
    frames, embed = [], CamPlusPlus.embed
    stage = VoiceIdentifier(VoiceIdentifierSettings())
    monkeypatch.setattr(CamPlusPlus, "embed", lambda *a: frames.append(len(a[1])) or embed(*a))
    turns = [Turn(1, 1, start, start + 1.3) for start in range(0, 24, 2)]
    assert {(each.label, each.person) for each in run(stage, script(turns))} == {(1, 1)}
    assert 0 < sum(frames) * STEP / RATE < 0.6 * 1.3 * len(turns)


@needs_network
def test_one_voice_on_two_tracks_at_once_is_two_people():
    turns = [Turn(1, 1, 0, 2), Turn(2, 1, 0, 2)]
    assert set(persons(identify(script(turns), max_people=1), turns)) == {1, 2}


@needs_network
def test_tracks_that_speak_together_are_two_people_though_their_beams_leak():
    """Each beam carries the same sound, and they take turns to be the louder."""
    items = []
    for item in script([Turn(1, 1, 0, 4), Turn(2, 1, 0, 4)]):
        if isinstance(item, TrackSet):
            items.append(item)
        elif item.label == 1:
            gains = (1, 0.3) if item.time < 2 else (0.3, 1)
            items += [Voice(k, item.time, RATE, item.samples * g) for k, g in enumerate(gains, 1)]
    ledger = identify(items)
    assert ledger.person(1, 2) != ledger.person(2, 2)


@needs_network
def test_tracks_that_are_marked_as_speaking_by_turns_within_a_second_are_two_people():
    """Of talkers who speak at once, a small array hears now one and now the other."""
    turns = [Turn(1 + k % 2, 1, 0.256 * k, 0.256 * (k + 1)) for k in range(10)]
    ledger = identify(script(turns))
    assert ledger.person(1, 1) != ledger.person(2, 1)


@needs_network
@pytest.mark.parametrize(("resumes", "people"), [(True, 2), (False, 1)])
def test_a_brief_overlap_is_a_change_of_seats_unless_the_first_speaks_again(resumes, people):
    turns = [Turn(1, 1, 0, 3), Turn(2, 1, 2.25, 4)] + [Turn(1, 1, 4.1, 5)] * resumes
    ledger = identify(script(turns))
    assert len({ledger.person(label, 2.6) for label in (1, 2)}) == people


@needs_network
def test_two_who_are_seen_together_are_two_people_however_alike():
    turns = [Turn(1, 1, 0, 2), Turn(2, 1, 3, 5)]
    assert persons(identify(script(turns, sensors=("camera",))), turns) == [1, 2]


@needs_network
def test_a_watched_track_stays_one_person_through_another_voice():
    turns = [Turn(1, 1, 0, 3), Turn(1, 2, 4, 5)]
    assert persons(identify(script(turns, sensors=("camera",))), turns) == [1, 1]


@needs_network
@pytest.mark.parametrize(("talker", "after"), [(1, [1, 2]), (2, [2, 1])], ids=["kept", "swapped"])
def test_a_swap_is_mended_from_the_meeting_on_though_only_one_speaks(talker, after):
    def place(label, time):
        return [(-1) ** label * abs(time - 4) / 2, 2, 0]

    turns = [Turn(1, 1, 0, 2.5), Turn(2, 2, 0, 2.5), Turn(1, talker, 5.5, 8)]
    ledger = identify(script(turns, place, ("camera",)))
    before = [ledger.person(label, 3.8) for label in (1, 2)]
    assert sorted(before) == [1, 2]
    assert [ledger.person(label, 4.2) for label in (1, 2)] == [before[k - 1] for k in after]


@needs_network
def test_prints_outlast_a_run_only_on_request(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    identify(script([Turn(1, 1, 0, 1)]))
    assert not list(tmp_path.iterdir())
    identify(script([Turn(1, 1, 0, 2), Turn(2, 2, 2, 4)]), voice_prints="prints")
    assert identify(script([Turn(1, 2, 0, 2)]), voice_prints="prints").person(1, 0) == 2


@needs_network
def test_a_rebuilt_identifier_knows_the_voices_that_were_never_saved():
    old, new = (VoiceIdentifier(VoiceIdentifierSettings(), first) for first in (1, 3))
    for item in script([Turn(1, 1, 0, 2), Turn(2, 2, 2, 6)]):
        old.process(item)
    new.inherit(old)
    assert [each.person for each in run(new, script([Turn(1, 2, 0, 2)]))] == [2]


def test_what_is_missing_is_named(tmp_path, monkeypatch):
    monkeypatch.setenv("AV_TRACKING_MODELS", str(tmp_path))
    assert "run: " in unavailable(VoiceIdentifierSettings())
