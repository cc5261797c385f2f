"""Transforms by name. Each loads on first use, to keep start-up short."""

from __future__ import annotations

from pkgutil import resolve_name
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from kbest.transforms.transform import Transform

TRANSFORMS = {
    "refine": "refinement:Refinement",
}


def transform_class(name: str) -> type[Transform]:
    return resolve_name(f"kbest.transforms.{TRANSFORMS[name]}")
