"""The painting page: a small server, and its static files. Start at `routes.py`."""
