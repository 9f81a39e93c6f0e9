from support import senders
from support.senders import START

from av_tracking.messages import conversions
from av_tracking.messages.utterances import decode_utterance
from av_tracking.model.tracks import Identity
from av_tracking.nodes.core.interfaces import (
    ACTIVE_VOICE,
    IDENTITIES,
    MEASUREMENTS,
    TRACKS,
    UTTERANCES,
    VOICES,
    make,
)


def with_audio(graph, accompany):
    """A function that sends the next block, unless the beamformer is a second behind already.

    ``accompany`` is first called with the number of that block.
    """
    active = graph.collect(ACTIVE_VOICE, conversions.decode_voice)
    graph.heard_by("beamformer", ACTIVE_VOICE)
    microphones, step = graph.publisher(senders.AUDIO), 0

    def send():
        nonlocal step
        if START + step / 10 < (active[-1].time if active else START) + 1:
            accompany(step)
            microphones.publish(senders.audio(step))
            step += 1

    return send


def test_identities_name_the_person_in_tracks_and_voices(graph):
    rig = senders.write_rig(graph.folder, array=senders.ARRAY)
    identities = graph.publisher(IDENTITIES, 0)
    identities.publish(conversions.encode_identity(make, Identity(1, 7, START)))
    tracks, voices = graph.collect(TRACKS, conversions.decode_tracks), graph.collect(VOICES)
    graph.start("tracker", rig=rig, backlog=3600)
    graph.start("beamformer", rig=rig, backlog=3600)
    scans = graph.publisher(MEASUREMENTS)
    send = with_audio(
        graph, lambda step: scans.publish(senders.scan(START + step / 10, sensor="array"))
    )
    graph.until(lambda: any(voice.person == 7 for voice in voices), send)
    graph.until(lambda: tracks and [each.person for each in tracks[-1].tracks] == [7], send)


def test_an_utterance_names_its_person_and_their_place(graph):
    identities = graph.publisher(IDENTITIES, 0)
    identities.publish(conversions.encode_identity(make, Identity(1, 7, START)))
    utterances = graph.collect(UTTERANCES, decode_utterance)
    rig = senders.write_rig(graph.folder, array=senders.ARRAY)
    graph.start("beamformer", rig=rig, backlog=3600)
    tracks = graph.publisher(TRACKS)

    def talk(step):
        tracks.publish(senders.tracks(START + step / 10, senders.track(1, speaking=step % 25 < 15)))

    send = with_audio(graph, talk)
    said = graph.until(lambda: [each for each in utterances if each.person == 7], send)[0]
    assert (said.label, tuple(said.position.round(6))) == (1, senders.PERSON)
    assert said.samples.any()
