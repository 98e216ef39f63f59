"""The site: settings, pages, API, websockets and commands."""
