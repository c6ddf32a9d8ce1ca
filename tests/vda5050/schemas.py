"""Holds what the bridge publishes against the standard's schemas."""

import json
from collections import Counter
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from jsonschema import Draft202012Validator
from rig import read_json

PUBLISHED = ("order", "instantActions")


@cache
def validator(folder: Path, version: str, topic: str) -> Draft202012Validator:
    return Draft202012Validator(read_json(folder / version / f"{topic}.schema"))


def validate(folder: Path, messages: Iterable[tuple[str, bytes]]) -> Counter[tuple[str, str]]:
    """Returns how many it has checked of each version and topic."""
    checked = Counter[tuple[str, str]]()
    for topic, payload in messages:
        *_, manufacturer, serial, name = topic.split("/")
        if name in PUBLISHED:
            message = json.loads(payload)
            assert (message["manufacturer"], message["serialNumber"]) == (manufacturer, serial), topic
            validator(folder, message["version"][:3], name).validate(message)
            checked[message["version"][:3], name] += 1
    return checked
