"""A motor in section, to scale."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Patch, Polygon, Rectangle

from rocket_mda.catalogue import CHOICES
from rocket_mda.mass_geometry import LINER_THICKNESS
from rocket_mda.quantities import CONSTRAINTS, QUANTITIES
from rocket_mda.star import Outline, star_outline

__all__ = ["draw_motor"]

COLOURS = {
    "case": "#37474f",
    "liner": "#d1495b",
    "grain": "#edc687",
    "port": "#eef5fb",
    "nozzle": "#5b8bb0",
}
INK = "#222222"
UPRIGHT = {"rotation": 90, "va": "center"}
# The model gives the nozzle no length: it is drawn as two cones of customary half-angles.
INLET_SLOPE = math.tan(math.radians(45))
EXIT_SLOPE = math.tan(math.radians(15))
NOTABLE_VIOLATION = 1e-4


def draw_motor(source: Any) -> Figure:
    """Draw the motor of a Problem that has run, or of a RocketMDA inside a larger one."""
    motor = _Motor(source)
    figure = Figure(figsize=(12, 6.6), layout="constrained")
    panels = figure.subplot_mosaic(
        [["side", "side", "side"], ["cross", "nozzle", "wall"]], height_ratios=[1, 1.5]
    )
    for axes in panels.values():
        axes.set_aspect("equal")
        axes.set_axis_off()
    _side_view(panels["side"], motor)
    _cross_section(panels["cross"], motor)
    _nozzle_detail(panels["nozzle"], motor)
    _wall_detail(panels["wall"], motor)
    figure.suptitle(_caption(motor), parse_math=False, linespacing=1.5)
    key = [Patch(facecolor=c, edgecolor=INK, lw=0.5, label=part) for part, c in COLOURS.items()]
    figure.legend(handles=key, loc="outside lower center", ncols=len(key), frameon=False)
    return figure


class _Motor:
    """The model's variables by name, and the shapes that follow from them. Lengths are in m."""

    def __init__(self, source: Any) -> None:
        self.values = {
            name: source.get_val(name, units=quantity.units).item()
            for name, quantity in QUANTITIES.items()
        }
        if not all(map(math.isfinite, self.values.values())):
            raise ValueError("The motor's analysis failed. Run the model at a sound design first.")
        self.choices = [source.get_val(choice) for choice in CHOICES]
        self.length, self.wall = self["grain_length"], self["wall_thickness"]
        self.radius = self["case_diameter"] / 2
        self.bore_radius = self.radius - self.wall - LINER_THICKNESS
        self.port: Outline = np.zeros(1, complex)
        if self["port_area"] > 0:
            perimeter = self["burn_area"] / self.length
            self.port = star_outline(self["port_area"], perimeter, self.bore_radius)
        self.port_radius = np.abs(self.port).max()

        throat_radius, exit_radius = self["throat_diameter"] / 2, self["exit_diameter"] / 2
        inlet_radius = max(self.port_radius, 1.3 * throat_radius)
        self.throat_x = self.length + (inlet_radius - throat_radius) / INLET_SLOPE
        self.exit_x = self.throat_x + abs(exit_radius - throat_radius) / EXIT_SLOPE
        self.nozzle = np.array(
            [
                (self.length, inlet_radius),
                (self.throat_x, throat_radius),
                (self.exit_x, exit_radius),
            ]
        )

    def __getitem__(self, name: str) -> float:
        return self.values[name]

    def layers(self) -> list[tuple[str, float, float]]:
        """Each solid part, outermost first, with its radius and how far it overhangs the grain."""
        return [
            ("case", self.radius, self.wall + LINER_THICKNESS),
            ("liner", self.radius - self.wall, LINER_THICKNESS),
            ("grain", self.bore_radius, 0.0),
        ]


def _caption(motor: _Motor) -> str:
    lines = [
        f"{', '.join(motor.choices)}: delta-V {motor['delta_v']:,.1f} m/s",
        f"{motor['propellant_mass']:,.0f} kg of propellant, {motor['dry_mass']:,.0f} kg dry; "
        f"{motor['chamber_pressure']:.1f} bar; {motor['thrust'] / 1000:,.0f} kN "
        f"for {motor['burn_time']:.1f} s; Isp {motor['isp']:.1f} s",
    ]
    if violated := [name for name in CONSTRAINTS if motor[name] > NOTABLE_VIOLATION]:
        lines.append(f"Infeasible: violates {', '.join(violated)}")
    return "\n".join(lines)


def _long_section(axes: Axes, motor: _Motor) -> None:
    for part, radius, overhang in motor.layers():
        size = (motor.length + 2 * overhang, 2 * radius)
        # A true wall is thinner than a pixel, so the case is outlined as well.
        outline = COLOURS[part] if part == "case" else "none"
        corner = (-overhang, -radius)
        axes.add_patch(Rectangle(corner, *size, fc=COLOURS[part], ec=outline, lw=2, snap=False))
    upper = np.vstack([(0, motor.port_radius), (motor.length, motor.port_radius), motor.nozzle])
    axes.add_patch(Polygon(np.vstack([upper, upper[::-1] * (1, -1)]), fc=COLOURS["port"], lw=0))
    for side in (1, -1):
        axes.plot(motor.nozzle[:, 0], side * motor.nozzle[:, 1], color=COLOURS["nozzle"], lw=2.5)
    axes.plot([-0.1, motor.exit_x + 0.1], [0, 0], color=INK, lw=0.5, linestyle="dashdot")


def _side_view(axes: Axes, motor: _Motor) -> None:
    _long_section(axes, motor)
    reach = max(motor.radius, motor.nozzle[:, 1].max())
    below = -reach - 0.4
    _arrow(axes, (0, below), (motor.length, below))
    _label(axes, f"grain {motor.length:.2f} m", (motor.length / 2, below), (0, 4), ha="center")
    _diameter(axes, -0.2, motor["case_diameter"], "case", ha="right", **UPRIGHT)
    axes.set(xlim=(-0.6, motor.exit_x + 0.2), ylim=(below - 0.15, reach + 0.1))
    axes.set_title("Section along the axis, where the port is widest", fontsize=10)


def _nozzle_detail(axes: Axes, motor: _Motor) -> None:
    _long_section(axes, motor)
    _diameter(axes, motor.throat_x, motor["throat_diameter"], "throat", ha="left", va="bottom")
    _diameter(axes, motor.exit_x + 0.12, motor["exit_diameter"], "exit", ha="left", **UPRIGHT)
    reach = 1.15 * max(motor.radius, motor.nozzle[:, 1].max())
    axes.set(xlim=(motor.length - 0.3, motor.exit_x + 0.3), ylim=(-reach, reach))
    title = f"Nozzle: area ratio {motor['expansion_ratio']:.2f}\n(cone angles assumed)"
    axes.set_title(title, fontsize=10)


def _cross_section(axes: Axes, motor: _Motor) -> None:
    axes.add_patch(Circle((0, 0), motor.radius, fill=False, ec=COLOURS["case"], lw=2))
    for part, radius, _ in motor.layers():
        axes.add_patch(Circle((0, 0), radius, fc=COLOURS[part], lw=0))
    axes.fill(motor.port.real, motor.port.imag, fc=COLOURS["port"], ec=INK, lw=0.5, gid="port")
    reach = 1.05 * motor.radius
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach))
    axes.set_title(f"Cross-section\n{_port_in_words(motor)}", fontsize=10)


def _port_in_words(motor: _Motor) -> str:
    if motor["port_area"] <= 0:
        return "no port: the propellant does not fit"
    needed, drawn = motor["burn_area"] / motor.length, np.abs(np.diff(motor.port)).sum()
    words = f"port {motor['port_area']:.3f} m², perimeter {drawn:.2f} m"
    return (
        words if math.isclose(needed, drawn, rel_tol=1e-3) else f"{words} ({needed:.2f} m needed)"
    )


def _wall_detail(axes: Axes, motor: _Motor) -> None:
    shell = motor.wall + LINER_THICKNESS
    bands = [
        ("case", -motor.wall, motor.wall, f"wall {1000 * motor.wall:.2f} mm"),
        ("liner", -shell, LINER_THICKNESS, f"liner {1000 * LINER_THICKNESS:.2f} mm"),
        ("grain", -1.6 * shell, 0.6 * shell, "grain"),
    ]
    for part, bottom, height, label in bands:
        axes.add_patch(Rectangle((0, bottom), shell, height, fc=COLOURS[part], lw=0))
        axes.text(1.08 * shell, bottom + height / 2, label, va="center", fontsize=9)
    axes.set(xlim=(0, 2 * shell), ylim=(-1.7 * shell, 0.1 * shell))
    axes.set_title("Wall, magnified", fontsize=10)


def _diameter(axes: Axes, x: float, diameter: float, text: str, **style: Any) -> None:
    _arrow(axes, (x, -diameter / 2), (x, diameter / 2))
    offset = (-4, 2) if style["ha"] == "right" else (4, 2)
    _label(axes, f"{text} {diameter:.3f} m", (x, 0), offset, **style)


def _arrow(axes: Axes, start: tuple[float, float], end: tuple[float, float]) -> None:
    style = {"arrowstyle": "<|-|>", "color": INK, "lw": 0.7, "shrinkA": 0, "shrinkB": 0}
    axes.annotate("", end, start, arrowprops=style)


def _label(
    axes: Axes, text: str, at: tuple[float, float], offset: tuple[float, float], **style: Any
) -> None:
    axes.annotate(text, at, offset, textcoords="offset points", fontsize=9, color=INK, **style)
