"""Runs in rows and columns, as people keep them: in a CSV file, a workbook or a DataFrame."""
