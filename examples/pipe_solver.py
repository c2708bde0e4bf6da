"""The program that external_code.py wraps: isothermal flow of methane along a pipe.

python examples/pipe_solver.py INPUT OUTPUT

It reads a diameter and a roughness in m and a flow in kg/s, and writes the outlet's pressure in Pa.
"""

import sys
from math import log10, pi, sqrt
from pathlib import Path

LENGTH, INLET_PRESSURE = 20e3, 16e5  # m, Pa
GAS_CONSTANT, TEMPERATURE, VISCOSITY = 518.3, 288.0, 1.1e-5  # J/(kg K), K, Pa s

diameter, roughness, flow = map(float, Path(sys.argv[1]).read_text().split())
flux = flow / (pi * diameter**2 / 4)
reynolds = flux * diameter / VISCOSITY
friction = 0.02
for _ in range(20):  # Colebrook's equation
    friction = (2 * log10(roughness / (3.7 * diameter) + 2.51 / (reynolds * sqrt(friction)))) ** -2
squared = INLET_PRESSURE**2 - friction * LENGTH / diameter * flux**2 * GAS_CONSTANT * TEMPERATURE
if squared <= 0:
    sys.exit("no solution: the pipe cannot pass this flow")
Path(sys.argv[2]).write_text(str(sqrt(squared)))
