"""The symbols of a process flow diagram, as SVG. Each is drawn about the origin, with its stream going right."""

from synloop.reports.placement import Placed, is_second_pass

INK, HOT, COLD = "#323f4b", "#c8411c", "#1c6fb8"
_FILLS = {"bed": "#fde3c8", "reactor": "#fde3c8", "heater": "#fdf3d0", "cooler": "#d6ebfa", "compressor": "#e9def2"}
_FILLS |= {"separator": "#d5f0e3", "membrane": "#d5f0e3", "exchanger": "#fff", "feed": "#fff", "product": "#fff"}

_VESSEL = '<path d="M-20 -20H20A10 20 0 0 1 20 20H-20A10 20 0 0 1 -20 -20z"/>'
_UTILITY = '<circle r="20"/><path d="M-13 0H-9L-4 -8L4 8L9 0H13" fill="none"/>'
SYMBOLS = {  # half the length and half the breadth in pixels, and the shape
    "bed": (30, 20, _VESSEL + '<path d="M-17 -20V20L17 -20V20z" fill="none" stroke-width="0.9"/>'),
    "reactor": (30, 20, _VESSEL + '<path d="M-11 -3H11L5 -8M11 3H-11L-5 8" fill="none"/>'),
    "separator": (30, 20, _VESSEL + '<path d="M11 -20H20A10 20 0 0 1 20 20H11z" fill="#9fd3e8" stroke-width="0.9"/>'),
    "heater": (20, 20, _UTILITY),
    "cooler": (20, 20, _UTILITY),
    "exchanger": (20, 20, '<circle r="20"/>'),
    "compressor": (20, 20, '<circle r="20"/><path d="M-10 -17.3L18.8 -6.8M-10 17.3L18.8 6.8"/>'),
    "valve": (10, 10, '<path d="M-10 -8V8L10 -8V8z"/>'),
    "membrane": (30, 20, '<path d="M-30 -20H30V20H-30z"/>'),
    "mixer": (10, 10, '<circle r="10"/><path d="M-5 0H5M0 -5V5"/>'),
    "splitter": (10, 10, '<path d="M-10 0L0 -10L10 0L0 10z"/>'),
}


def symbol(kind: str, placed: Placed, half_width: int, half_height: int) -> str:
    """A unit's shape, turned as it was placed."""
    pose, w, h = placed.pose, half_width, half_height
    if kind in ("feed", "product") and not pose.is_header:
        shape = _turned(f'<path d="M{-w} {-h}H{w - 9}L{w} 0L{w - 9} {h}H{-w}z"/>', pose.heading)
    elif pose.is_header or kind not in SYMBOLS:
        shape = f'<path d="M{-w} {-h}H{w}V{h}H{-w}z"/>'
    else:
        shape = _turned(SYMBOLS[kind][2], pose.heading) + _insides(kind, placed)
    return (
        f'<g fill="{_FILLS.get(kind, "#eef1f4")}" stroke="{INK}" stroke-width="1.4" stroke-linejoin="round">{shape}</g>'
    )


def _turned(shape: str, heading: int) -> str:
    return f'<g transform="rotate({90 * heading})">{shape}</g>' if heading else shape


def _insides(kind: str, placed: Placed) -> str:
    """The hot and the cold way through an exchanger, the tubes in a bed, or a membrane with its permeate behind it."""
    heading = placed.pose.heading
    across = [side for end, side in zip(placed.ends, placed.pose.sides, strict=True) if is_second_pass(end.port)]
    coil = '<path d="M-20 0H-12L-6 -9L6 9L12 0H20" fill="none" stroke="{}" stroke-width="1.8"/>'
    if kind == "exchanger" and across:
        hot = f'<path d="M-20 0H20" stroke="{HOT}" stroke-width="1.8"/>'
        return _turned(hot, heading) + _turned(coil.format(COLD), across[0])
    if kind == "exchanger":
        return _turned(coil.format(INK), heading)
    if kind == "bed" and across:
        return _turned(coil.format(COLD), across[0])
    if kind == "membrane":
        y = -20 if across and across[0] != (heading + 1) % 4 else 20
        return _turned(f'<path d="M-30 {y}L30 {y // 4}" stroke-dasharray="3 2"/>', heading)
    return ""
