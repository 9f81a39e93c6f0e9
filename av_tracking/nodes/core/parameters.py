"""Settings as ROS parameters."""

from collections.abc import Iterable, Mapping
from typing import Any, Generic

from rcl_interfaces.msg import (
    FloatingPointRange,
    IntegerRange,
    ParameterDescriptor,
    SetParametersResult,
)
from rclpy.node import Node
from rclpy.parameter import Parameter

from av_tracking.model.errors import InputError
from av_tracking.model.settings import Declaration, S


def given(node: Node) -> dict[str, Any]:
    """What the command line and parameter files hold for a node, declared or not."""
    overrides = getattr(node, "_parameter_overrides", None)
    if overrides is None:  # it is private; the public way costs a second node of the same name
        twin = Node(
            node.get_name(),
            namespace=node.get_namespace(),
            enable_rosout=False,
            start_parameter_services=False,
            automatically_declare_parameters_from_overrides=True,
        )
        overrides = twin.get_parameters_by_prefix("")
        twin.destroy_node()
    return {name: parameter.value for name, parameter in overrides.items()}


def declare_text(node: Node, name: str, description: str) -> str:
    """Declare a fixed text parameter that is no setting, and return its value."""
    value = str(given(node).get(name, ""))
    descriptor = ParameterDescriptor(description=description, read_only=True)
    node.declare_parameter(name, value, descriptor, ignore_override=True)
    return value


class Parameters(Generic[S]):
    """Declares every field of ``settings``, and keeps ``current`` equal to the parameters."""

    def __init__(self, node: Node, settings: S) -> None:
        self.current = settings
        self.current = self._updated(given(node))
        for name, declaration in settings.declarations().items():
            value = getattr(self.current, name)
            value = list(value) if isinstance(value, tuple) else value
            node.declare_parameter(name, value, _describe(declaration), ignore_override=True)
        node.add_on_set_parameters_callback(self._set)

    def _updated(self, values: Mapping[str, Any]) -> S:
        own = self.current.declarations()
        return self.current.updated({name: values[name] for name in values if name in own})

    def _set(self, parameters: Iterable[Parameter]) -> SetParametersResult:
        try:
            self.current = self._updated({each.name: each.value for each in parameters})
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)


def _describe(declaration: Declaration) -> ParameterDescriptor:
    unit = f" [{declaration.unit}]" if declaration.unit else ""
    descriptor = ParameterDescriptor(
        description=declaration.help + unit,
        read_only=not declaration.live,
        dynamic_typing=True,  # so that 3 is as good as 3.0; the declaration checks the type
    )
    if declaration.choices:
        descriptor.additional_constraints = f"one of {', '.join(declaration.choices)}"
    if declaration.range is not None:
        low, high = declaration.range
        if isinstance(declaration.default, int):
            descriptor.integer_range = [IntegerRange(from_value=int(low), to_value=int(high))]
        else:
            span = FloatingPointRange(from_value=float(low), to_value=float(high))
            descriptor.floating_point_range = [span]
    return descriptor
