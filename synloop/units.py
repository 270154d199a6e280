"""What it takes to write a type of unit of your own."""

from synloop.models.units.base import Inlet, Outlet, Unit, number

__all__ = ["Inlet", "Outlet", "Unit", "number"]
