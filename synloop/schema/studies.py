"""The tables of a case that describe studies."""

from typing import Any

from synloop.schema.base import Section


class Studies(Section):
    fit: dict[str, Any] | None = None
    optimize: dict[str, Any] | None = None
