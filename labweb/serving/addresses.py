"""Where the web server listens, and the names that it answers to."""

import errno
import ipaddress
import socket

import psutil

from measurements.errors import LabError

EVERY_INTERFACE = {"0.0.0.0": "127.0.0.1", "::": "::1"}


class AddressError(LabError):
    """The server cannot listen where it was asked to."""


def require_free(host: str, port: int) -> None:
    if not 0 < port < 65536:
        raise AddressError(f"There is no port {port}. Choose one from 1 to 65535.")
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        socket.create_server((host, port), family=family).close()
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise AddressError(
                f"Port {port} on {host} is already in use. Stop the program that has it, "
                "or choose another port with --port (with make: make run PORT=8080)."
            ) from error
        if error.errno == errno.EACCES:
            raise AddressError(f"This account may not use port {port}. Choose one above 1023.") from error
        raise AddressError(
            f"{host} is not an address of this machine. Give --host one that is, or 0.0.0.0 for all of them."
        ) from error


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def local_url(host: str, port: int) -> str:
    """The server's address as a browser on this machine takes it."""
    return f"http://{_bracketed(EVERY_INTERFACE.get(host, host))}:{port}"


def network_names(host: str) -> list[str]:
    """The names by which people can reach a server that listens on ``host``.

    Never ``*``, which would let a foreign web page reach the lab by pointing its own name at this machine.
    """
    if is_loopback(host):
        return [_bracketed(host)]
    machine = socket.gethostname().lower()
    short = machine.partition(".")[0]
    addresses = _interface_addresses() if host in EVERY_INTERFACE else [_bracketed(host)]
    return list(dict.fromkeys([machine, short, f"{short}.local", *addresses]))


def _interface_addresses() -> list[str]:
    return [
        _bracketed(address.address.partition("%")[0])
        for addresses in psutil.net_if_addrs().values()
        for address in addresses
        if address.family in (socket.AF_INET, socket.AF_INET6)
    ]


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _bracketed(host: str) -> str:
    return f"[{host}]" if ":" in host else host
