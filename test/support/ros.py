"""Real nodes in their own processes, and a probe that talks to them over DDS."""

import fcntl
import os
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from textwrap import dedent
from unittest import mock

import pytest

rclpy = pytest.importorskip("rclpy", reason="ROS 2 is not sourced")
pytest.importorskip("av_tracking.msg", reason="the package's messages are not built")

from ament_index_python import get_package_prefix  # noqa: E402
from rcl_interfaces.srv import SetParameters  # noqa: E402
from rclpy.duration import Duration  # noqa: E402
from rclpy.executors import SingleThreadedExecutor  # noqa: E402
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy  # noqa: E402
from rclpy.serialization import serialize_message as serialize_message  # noqa: E402
from rclpy.signals import SignalHandlerOptions  # noqa: E402

from av_tracking.nodes.core import interfaces  # noqa: E402
from av_tracking.runtime.exiting import at_exit  # noqa: E402

PATIENCE = 120.0  # seconds; only a failing test ever waits this long

_DOMAINS = [1 + (os.getpid() + step) % 100 for step in range(100)]

# Leaving a domain can hang, as ``ros_session`` explains, so the probes leave theirs only at exit.
_closed_probes = ExitStack()
at_exit(_closed_probes.close)


def claim_domain():
    """A ROS_DOMAIN_ID that no other test has, and the open file that holds it.

    Each call takes another, because a killed node lingers in its domain's graph.
    """
    for _ in range(len(_DOMAINS)):
        _DOMAINS.append(domain := _DOMAINS.pop(0))
        lock = Path(tempfile.gettempdir(), f"av_tracking-{os.getuid()}-domain-{domain}").open("w")  # noqa: SIM115
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            lock.close()
        else:
            return domain, lock
    raise RuntimeError("every ROS domain is taken")


def stay_on_localhost():
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"


def executable(name):
    return str(Path(get_package_prefix("av_tracking"), "lib/av_tracking", name))


def node_command(name, remaps=(), **parameters):
    words = [word for key, value in parameters.items() for word in ("-p", f"{key}:={value}")]
    words += [word for remap in remaps for word in ("-r", remap)]
    return [executable(name), "--ros-args", *words]


def _profile(reliable=True, latched=False):
    return QoSProfile(
        depth=400,
        reliability=ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT,
        durability=DurabilityPolicy.TRANSIENT_LOCAL if latched else DurabilityPolicy.VOLATILE,
    )


class Process(subprocess.Popen):
    def __init__(self, command, log, environment):
        self._log = log
        with log.open("w") as file:
            super().__init__(command, stdout=file, stderr=subprocess.STDOUT, env=environment)

    @property
    def log(self):
        return self._log.read_text()

    def megabytes(self):
        pages = int(Path(f"/proc/{self.pid}/statm").read_text().split()[1])
        return pages * os.sysconf("SC_PAGE_SIZE") / 1e6


class Probe:
    """A node in this process, which spins only while a test waits."""

    def __init__(self, domain=None):
        stay_on_localhost()
        self._context = rclpy.Context()
        rclpy.init(
            args=[],
            context=self._context,
            domain_id=domain,
            signal_handler_options=SignalHandlerOptions.NO,
        )
        self.node = rclpy.create_node("probe", context=self._context, enable_rosout=False)
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)
        self.statuses = {}
        self.subscribe(interfaces.DIAGNOSTICS, self._note)

    def subscribe(self, topic, receive):
        kind = interfaces.message_class(topic.type)
        self.node.create_subscription(kind, topic.name, receive, _profile(latched=topic.latched))

    def collect(self, topic, decode=lambda message: message):
        """A list that fills with the topic's messages."""
        received = []
        self.subscribe(topic, lambda message: received.append(decode(message)))
        return received

    def publisher(self, topic, subscribers=1, reliable=True):
        kind = interfaces.message_class(topic.type)
        publisher = self.node.create_publisher(kind, topic.name, _profile(reliable, topic.latched))
        self.until(lambda: publisher.get_subscription_count() >= subscribers)
        return publisher

    def acknowledged(self, publisher):
        """Wait until its subscribers have all that it sent. Fast DDS asks them every 3 s."""
        self.until(lambda: publisher.wait_for_all_acked(Duration(seconds=0.1)))

    def until(self, condition, meanwhile=None):
        """Wait for ``condition`` and return its value; keep calling ``meanwhile``, at 50 Hz."""
        deadline, called = time.monotonic() + PATIENCE, 0.0
        while not (value := condition()):
            assert time.monotonic() < deadline, f"waited in vain\n{self.describe()}"
            self.check()
            if meanwhile and time.monotonic() - called > 0.02:
                meanwhile()
                called = time.monotonic()
            self._executor.spin_once(timeout_sec=0.02)
        return value

    def status(self, node):
        """The node's latest diagnostic values, ``message`` and ``level``; empty before any."""
        return self.statuses.get(f"/{node}", {})

    def dropped(self, node, what):
        return int(self.status(node).get(f"dropped {what}", 0))

    def warned(self, node, *words):
        warnings = [text for key, text in self.status(node).items() if key.startswith("warning")]
        return any(all(word in warning for word in words) for warning in warnings)

    def heard_by(self, node, topic, count=1):
        """Wait until the node itself has matched so many subscribers of one of its outputs."""
        key = f"subscribers /{topic.name.lstrip('/')}"
        self.until(lambda: int(self.status(node).get(key, 0)) >= count)

    def call(self, kind, service, **request):
        client = self.node.create_client(kind, service)
        self.until(client.service_is_ready)
        futures, started = [], time.monotonic()

        def ask():
            """A server that does not yet know the client loses its answer, so ask again."""
            if time.monotonic() - started >= len(futures):
                futures.append(client.call_async(kind.Request(**request)))

        answer = self.until(lambda: next((each for each in futures if each.done()), None), ask)
        self.node.destroy_client(client)
        return answer.result()

    def change(self, node, name, value):
        """Set a parameter of a running node, and return the node's answer."""
        parameters = [rclpy.Parameter(name, value=value).to_parameter_msg()]
        return self.call(SetParameters, f"/{node}/set_parameters", parameters=parameters).results[0]

    def check(self):
        """Fail early where waiting has become pointless."""

    def describe(self):
        return "\n".join(f"{name}: {values}" for name, values in self.statuses.items())

    def close(self):
        self._executor.shutdown()
        _closed_probes.enter_context(self.node.handle)  # a handle that is in use outlives its node
        self.node.destroy_node()
        rclpy.shutdown(context=self._context)

    def _note(self, message):
        for status in message.status:
            values = {pair.key: pair.value for pair in status.values}
            self.statuses[status.name] = values | {"message": status.message, "level": status.level}


class Graph(Probe):
    """A domain of its own. Every process in it must live until it is stopped, and end cleanly."""

    def __init__(self, folder):
        domain, self._lock = claim_domain()
        profile = {"FASTDDS_DEFAULT_PROFILES_FILE": str(Path(__file__).with_name("fastdds.xml"))}
        with mock.patch.dict(os.environ, profile):
            super().__init__(domain)
            self.environment = os.environ | {"ROS_DOMAIN_ID": str(domain), "ROS_HOME": str(folder)}
        self.folder = folder
        # Messages check their fields' types only on request now, but always on Humble.
        self.environment["ROS_PYTHON_CHECK_FIELDS"] = "1"
        self._processes = []
        self._started = 0

    def run(self, *command):
        self._started += 1
        log = self.folder / f"{self._started}.log"
        self._processes.append(Process([str(word) for word in command], log, self.environment))
        return self._processes[-1]

    def run_altered(self, alteration, *arguments):
        """Run ``av-tracking`` or a node's executable after some lines of Python."""
        script = "import runpy, sys; del sys.argv[0]; runpy.run_path(sys.argv[0], None, '__main__')"
        return self.run(sys.executable, "-c", f"{dedent(alteration)}\n{script}", *arguments)

    def start(self, name, remaps=(), **parameters):
        return self.run(*node_command(name, remaps, **parameters))

    def wait(self, process):
        """The exit status of a process that ends by itself."""
        self._processes.remove(process)
        try:
            self.until(lambda: process.poll() is not None)
        finally:
            process.kill()
        assert "Traceback" not in process.log, process.log
        assert "internal error" not in process.log, process.log
        return process.returncode

    def stop(self, *processes):
        self.check()
        remaining = [process for process in self._processes if process not in processes]
        for process in processes:
            process.send_signal(signal.SIGINT)
        for process in processes:
            self._processes = [*remaining, process]
            assert self.wait(process) == 0, process.log

    def kill(self, process):
        process.kill()
        self.wait(process)

    def check(self):
        for process in self._processes:
            assert process.poll() is None, f"{process.args[0]} died\n{process.log}"

    def describe(self):
        return "\n".join([super().describe(), *(process.log for process in self._processes)])

    def close(self):
        processes = list(self._processes)
        try:
            self.stop(*processes)
        finally:
            for process in processes:
                process.kill()
            super().close()
            self._lock.close()
