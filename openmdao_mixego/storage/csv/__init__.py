"""CSV files: the history written for a spreadsheet, and text split as people save it."""
