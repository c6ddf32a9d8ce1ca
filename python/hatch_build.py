"""Generates `accbs.v1` from the checkout's proto files whenever the package is built."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from google.protobuf.descriptor_pb2 import FileDescriptorProto, FileDescriptorSet
from hatchling.builders.hooks.plugin.interface import BuildHookInterface


def exports(file: FileDescriptorProto) -> list[str]:
    names = [message.name for message in file.message_type]
    for enum in file.enum_type:
        names += [enum.name, *(value.name for value in enum.value)]
    return [f"from .{Path(file.name).stem}_pb2 import {name} as {name}" for name in names]


def generate(proto: Path, source: Path) -> None:
    inputs = sorted(path.relative_to(proto).as_posix() for path in proto.glob("accbs/v1/*.proto"))
    shutil.rmtree(source / "accbs/v1", ignore_errors=True)
    with tempfile.TemporaryDirectory() as scratch:
        descriptors = Path(scratch, "descriptors.bin")
        outputs = [f"--{kind}_out={source}" for kind in ("python", "pyi", "grpc_python")]
        protoc = [sys.executable, "-m", "grpc_tools.protoc", "-I.", f"--descriptor_set_out={descriptors}"]
        subprocess.run([*protoc, *outputs, *inputs], cwd=proto, check=True)
        files = FileDescriptorSet.FromString(descriptors.read_bytes()).file
    lines = ['"""The messages and enums of the API."""', *(line for file in files for line in exports(file))]
    (source / "accbs/v1/__init__.py").write_text("\n".join(lines) + "\n", encoding="utf-8")


class GenerateMessages(BuildHookInterface):  # type: ignore[type-arg]
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        root = Path(self.root).resolve()
        if (root / "PKG-INFO").exists():
            return  # A source archive has the generated code already.
        if not (root.parent / "proto/accbs/v1").is_dir():
            raise FileNotFoundError(f"{root.parent / 'proto'} is missing: build from a whole checkout")
        generate(root.parent / "proto", root / "src")
