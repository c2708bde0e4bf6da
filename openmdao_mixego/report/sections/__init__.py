"""The page's sections. Each takes an Analysis and yields its blocks of HTML."""
