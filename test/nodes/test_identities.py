import itertools

from support import senders
from support.senders import START

from av_tracking.messages import conversions
from av_tracking.messages.utterances import decode_utterance
from av_tracking.model.tracks import Identity
from av_tracking.nodes.core.interfaces import (
    IDENTITIES,
    MEASUREMENTS,
    TRACKS,
    UTTERANCES,
    VOICES,
    make,
)


def test_identities_name_the_person_in_tracks_and_voices(graph):
    rig = senders.write_rig(graph.folder, array=senders.ARRAY)
    identities = graph.publisher(IDENTITIES, 0)
    identities.publish(conversions.encode_identity(make, Identity(1, 7, START)))
    tracks, voices = graph.collect(TRACKS, conversions.decode_tracks), graph.collect(VOICES)
    graph.start("tracker", rig=rig)
    graph.start("beamformer", rig=rig)
    scans = graph.publisher(MEASUREMENTS)
    microphones = graph.publisher(senders.AUDIO)
    steps = itertools.count()

    def send():
        step = next(steps)
        scans.publish(senders.scan(START + step / 10, sensor="array"))
        microphones.publish(senders.audio(step))

    graph.until(lambda: any(voice.person == 7 for voice in voices), send)
    graph.until(lambda: [each.person for each in tracks[-1].tracks] == [7], send)


def test_an_utterance_names_its_person_and_their_place(graph):
    identities = graph.publisher(IDENTITIES, 0)
    identities.publish(conversions.encode_identity(make, Identity(1, 7, START)))
    utterances = graph.collect(UTTERANCES, decode_utterance)
    graph.start("beamformer", rig=senders.write_rig(graph.folder, array=senders.ARRAY))
    tracks, microphones = graph.publisher(TRACKS), graph.publisher(senders.AUDIO)
    steps = itertools.count()

    def send():
        step = next(steps)
        tracks.publish(senders.tracks(START + step / 10, senders.track(1, speaking=step % 25 < 15)))
        microphones.publish(senders.audio(step))

    said = graph.until(lambda: [each for each in utterances if each.person == 7], send)[0]
    assert (said.label, tuple(said.position.round(6))) == (1, senders.PERSON)
    assert said.samples.any()
