"""The report: its charts, and the page that holds them."""
