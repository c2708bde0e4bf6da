"""The Drivers, and all else that knows of OpenMDAO's Problem.

OpenMDAO's private names are used in `plumbing`, `model` and `report_hook` alone.
"""
