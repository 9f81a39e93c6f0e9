"""Write interface-only ROS packages from our field lists, to stand where the real ones are absent.

python tools/interfaces.py FOLDER PACKAGE...
"""

import shutil
import sys
from pathlib import Path

import yaml

FIELD_LISTS = Path(__file__).parents[1] / "av_tracking/messages/interfaces/foreign.yaml"

MANIFEST = """<package format="3">
  <name>{name}</name>
  <version>0.0.0</version>
  <description>The messages of {name} that av_tracking uses.</description>
  <maintainer email="maintainers@av-tracking.invalid">The av_tracking maintainers</maintainer>
  <license>Apache-2.0</license>
  <member_of_group>rosidl_interface_packages</member_of_group>
  <export><build_type>ament_cmake</build_type></export>
</package>
"""
BUILD = """cmake_minimum_required(VERSION 3.20)
project({name})
foreach(package ament_cmake rosidl_default_generators geometry_msgs std_msgs)
  find_package(${{package}} REQUIRED)
endforeach()
rosidl_generate_interfaces({name} {files} DEPENDENCIES geometry_msgs std_msgs)
ament_package()
"""


def write_package(folder: Path, name: str, messages: dict[str, list[str]]) -> None:
    (folder / "msg").mkdir(parents=True)
    for message, fields in messages.items():
        (folder / f"msg/{message}.msg").write_text("\n".join(fields) + "\n")
    files = " ".join(f"msg/{message}.msg" for message in messages)
    (folder / "package.xml").write_text(MANIFEST.format(name=name))
    (folder / "CMakeLists.txt").write_text(BUILD.format(name=name, files=files))


if __name__ == "__main__":
    target, *wanted = sys.argv[1:]
    shutil.rmtree(target, ignore_errors=True)
    packages = yaml.safe_load(FIELD_LISTS.read_text())
    for package in wanted:
        write_package(Path(target, package), package.partition("@")[0], packages[package])
