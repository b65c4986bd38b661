"""What a checkpoint or snapshot says of itself. docs/outputs.md describes the format."""

import dataclasses
import hashlib
import json
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from acmpi import __version__
from acmpi.case.schema import Case
from acmpi.stepping.levels import Progress

FORMAT = "acmpi"
FORMAT_VERSION = 1

CURRENT, PREVIOUS = "coefficients", "previous_coefficients"


def matrix_name(axis: int) -> str:
    return f"matrix_{'xyz'[axis]}"


@dataclass(frozen=True)
class Header:
    kind: str  # checkpoint or snapshot
    case_text: str
    progress: Progress
    wall_seconds: float = 0.0  # over all the runs that led here
    finished: bool = False
    stopped_by: str = ""  # why the run stopped early at this checkpoint
    restarted_from: str = ""  # the checksum of the checkpoint given to --restart
    input_digest: str = ""  # of initial.file
    checksums: dict[str, int] = field(default_factory=dict)  # of each dataset
    format_version: int = FORMAT_VERSION

    @cached_property
    def case(self) -> Case:
        return Case.from_toml(self.case_text)

    @property
    def fingerprint(self) -> str:
        return f"{self.checksums[CURRENT]:016x}"

    def to_attributes(self) -> dict[str, Any]:
        values = {
            "format": FORMAT,
            "acmpi_version": __version__,
            "case": self.case_text,
            "checksums": json.dumps(self.checksums),
            **dataclasses.asdict(self.progress),
            **{name: getattr(self, name) for name in _PLAIN_FIELDS},
        }
        return values | {"header_checksum": digest(values)}

    @classmethod
    def from_attributes(cls, values: dict[str, Any]) -> "Header":
        return cls(
            case_text=values["case"],
            checksums=json.loads(values["checksums"]),
            progress=Progress(**{name: values[name] for name in _PROGRESS_FIELDS}),
            **{name: values[name] for name in _PLAIN_FIELDS},
        )


_PLAIN_FIELDS = (
    "format_version",
    "kind",
    "wall_seconds",
    "finished",
    "stopped_by",
    "restarted_from",
    "input_digest",
)
_PROGRESS_FIELDS = tuple(each.name for each in dataclasses.fields(Progress))
_SIGNED = ("case", "checksums", *_PLAIN_FIELDS, *_PROGRESS_FIELDS)


def digest(values: dict[str, Any]) -> str:
    """Of acmpi's own attributes; a user may add others."""
    signed = json.dumps({name: values[name] for name in _SIGNED}, sort_keys=True)
    return hashlib.sha256(signed.encode()).hexdigest()


def encode(value: Any) -> Any:
    """Strings get a fixed length: those of variable length lie in a heap that has no checksum."""
    return np.bytes_(value.encode(errors="replace")) if isinstance(value, str) else value


def decode(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    return value.decode(errors="replace") if isinstance(value, bytes) else value
