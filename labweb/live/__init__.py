"""Websockets: live frames and news for open instrument pages."""
