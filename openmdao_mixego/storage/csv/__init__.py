"""Tables: the history written for a spreadsheet, and runs read as people save them."""
