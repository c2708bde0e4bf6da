"""Runs read from the files of OpenMDAO's SqliteRecorder."""
