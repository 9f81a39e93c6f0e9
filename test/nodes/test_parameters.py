import itertools

from support import ros, senders

from av_tracking.messages import conversions
from av_tracking.nodes.core.interfaces import MEASUREMENTS, TRACKS
from av_tracking.tracking.settings import TrackerSettings


def test_settings_are_described_parameters_and_live_ones_change(graph):
    from rcl_interfaces.srv import DescribeParameters, GetParameters

    tracks = graph.collect(TRACKS, conversions.decode_tracks)
    rig = senders.write_rig(graph.folder, radar=senders.RADAR, silent=senders.RADAR)
    process = graph.start("tracker", rig=rig, wait=5, set="tracker.hold=3", hodl=1)
    names = list(TrackerSettings.declarations())
    described = graph.call(DescribeParameters, "/tracker/describe_parameters", names=names)
    by_name = dict(zip(names, described.descriptors, strict=True))
    assert all(each.description for each in by_name.values())
    assert by_name["wait"].floating_point_range[0].to_value == 5
    assert "pmbm" in by_name["filter"].additional_constraints
    values = graph.call(GetParameters, "/tracker/get_parameters", names=["wait", "hold"]).values
    assert [value.double_value for value in values] == [5, 3]
    assert "'hodl' is no parameter" in process.log

    for name, value, reason in [
        ("wait", 9.0, "out of range"),
        ("wait", 9, "use 0 to 5 s"),
        ("wait", "soon", "is not a number"),
        ("filter", "pmbm", "read-only"),
    ]:
        refusal = graph.change("tracker", name, value)
        assert not refusal.successful
        assert reason in refusal.reason

    # With the wait that it started with, these scans would all be held for `silent`.
    assert graph.change("tracker", "wait", 0).successful
    graph.heard_by("tracker", TRACKS)
    scans = graph.publisher(MEASUREMENTS, reliable=False)
    stamps = itertools.cycle(senders.START + step / 100 for step in range(90))
    graph.until(lambda: tracks, lambda: scans.publish(senders.scan(next(stamps))))


def test_diagnostics_give_rates_and_latency(graph):
    graph.start("tracker", rig=senders.write_rig(graph.folder, radar=senders.RADAR))
    scans = graph.publisher(MEASUREMENTS)

    def send():
        scans.publish(senders.scan(graph.node.get_clock().now().nanoseconds / 1e9 - 100))

    graph.until(lambda: "latency /tracks [s]" in graph.status("tracker"), send)
    status = graph.status("tracker")
    assert 100 <= float(status["latency /tracks [s]"]) < 100 + ros.PATIENCE
    assert float(status["in /measurements [Hz]"]) > 0
    assert float(status["out /tracks [Hz]"]) > 0
