"""The browser backend. It captures a web page in the user's own browser, and does not trust the page."""
