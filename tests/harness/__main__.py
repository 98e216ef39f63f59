"""Start a throwaway lab. With paths, save screenshots of them; with none, stay up until stopped."""

import argparse
import re
import signal
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

from tests.harness.browser import SCHEMES, SIZES, Visitors, chromium, screenshots
from tests.harness.lab import ROLES, Lab


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.harness", description=__doc__)
    parser.add_argument("paths", nargs="*", help="such as / or /runs/")
    parser.add_argument("--out", type=Path, default=Path("build/screenshots"))
    parser.add_argument("--role", choices=ROLES, default="manager")
    parser.add_argument("--size", choices=SIZES, help="default: both")
    parser.add_argument("--scheme", choices=SCHEMES, help="default: both")
    parser.add_argument("--empty", action="store_true", help="without the demo")
    options = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with (
        suppress(KeyboardInterrupt),
        tempfile.TemporaryDirectory(prefix="labweb-") as folder,
        Lab(folder, demo=not options.empty) as lab,
    ):
        account = lab.account(options.role)
        if options.paths:
            sys.exit(shoot(lab, account, options))
        print(f"{lab.url}/\nSign in as admin, {', '.join(ROLES)} with {account.password}")
        print(f"Token of {account.username}: {account.token}\nLABWEB_DATA={lab.data}")
        print(f"Log: {lab.folder / 'serve.log'}", flush=True)
        lab.process.wait()


def shoot(lab, account, options):
    """Return the pages' faults, or None if they had none."""
    options.out.mkdir(parents=True, exist_ok=True)
    sizes = [options.size] if options.size else SIZES
    schemes = [options.scheme] if options.scheme else SCHEMES
    with chromium() as browser:
        visitors = Visitors(browser)
        page = visitors.open(lab.url, account)
        for path in options.paths:
            page.goto(path)
            page.wait_for_timeout(1500)  # Any page may be named, so there is no one thing to wait for.
            name = re.sub(r"\W+", "-", path).strip("-") or "home"
            print(*screenshots(page, options.out / name, sizes, schemes), sep="\n")
    return "\n".join([*visitors.faults, "", lab.log]) if visitors.faults else None


if __name__ == "__main__":
    main()
