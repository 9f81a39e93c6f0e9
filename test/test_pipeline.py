"""The offline driver, against a plain one that follows each item through the stages at once."""

import pickle

import pytest
from support import echoes
from support.array_rooms import load, scene

from av_tracking import graph
from av_tracking.audio.echo.clean import CleanAudio
from av_tracking.model.tracks import TrackSet
from av_tracking.model.transforms import Transform, TransformBuffer
from av_tracking.pipeline import Pipeline
from av_tracking.simulation.render import readings

TALKING = {"duration": 1.5, "talkers": [{"position": [2, 0.5, 1.5]}]}
DRIVING = echoes.barge_in() | TALKING | {"robot": {"path": [[0, 0, 0, 0], [2, 0.2, 0, 0.3]]}}
CAMERA = {"type": "camera", "xyz": [0, 0, 1.2], "size": [160, 120]}
WATCHING = scene({"camera": CAMERA, "array": echoes.ARRAY}, []) | TALKING


def depth_first(rig, settings, items):
    transforms = TransformBuffer()
    stages = [(n, graph.build_stage(n, rig, transforms)) for n in graph.plan(rig, settings)]

    def follow(item):
        if isinstance(item, Transform):
            transforms.add(item)
        for node, stage in stages:
            for output in stage.process(item) if node.takes(item) else ():
                yield output
                yield from follow(output)

    return [each for item in items for each in follow(item) if not isinstance(each, CleanAudio)]


@pytest.mark.parametrize("content", [DRIVING, WATCHING], ids=["driving", "watching"])
def test_a_batch_gives_the_same_outputs_in_the_same_order(content):
    loaded = load(content)
    items = list(readings(loaded))
    settings = {"voice_identifier.enabled": False}
    ours = Pipeline(loaded.rig, settings).process_all(items)
    assert any(isinstance(each, TrackSet) and each.tracks for each in ours)
    plain = depth_first(loaded.rig, settings, items)
    assert list(map(pickle.dumps, ours)) == list(map(pickle.dumps, plain))
