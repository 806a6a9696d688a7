"""`python -m herd_service.health`: exit with 0 if the service on this machine is ready."""

import http.client
import sys

from herd_service.config import Config


def main() -> int:
    # Unlike urllib, this knows nothing of `http_proxy`, and a proxy could not reach our loopback.
    connection = http.client.HTTPConnection("127.0.0.1", Config().port, timeout=2)
    try:
        connection.request("GET", "/readyz")
        return int(connection.getresponse().status != 200)
    except OSError:
        return 1


if __name__ == "__main__":
    sys.exit(main())
