"""The image's health check: it exits with 0 if this machine's controller is ready.

It runs every few seconds, so it imports no settings, which would load the solver. http.client follows no proxy.
"""

import http.client
import os
import sys


def main() -> None:
    port = os.environ.get("DUDERAN_PORT", "").strip()
    try:
        connection = http.client.HTTPConnection("127.0.0.1", int(port) if port.isdecimal() else 8000, timeout=3)
        connection.request("HEAD", "/readyz")
        status = connection.getresponse().status
    except (OSError, http.client.HTTPException) as error:
        sys.exit(f"no answer: {error}")
    sys.exit(0 if status == http.client.OK else f"not ready: HTTP {status}")


if __name__ == "__main__":
    main()
