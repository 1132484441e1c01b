"""An HTTP service that says whether a noisy count is above 50, and refuses after 2,000 queries.

python examples/http_service.py  # serves on loopback, and prints its address
SURVEY_URL=ADDRESS bitleak audit src/bitleak/data/anes96.csv --secret vote --known age,educ \
    --interface gaussian:2 --answers fixed:50 --oracle examples/http_service.py:ask
"""

import json
import os
import random
from http.server import BaseHTTPRequestHandler, HTTPServer
from itertools import count
from urllib.request import ProxyHandler, build_opener

from survey import votes

_direct = build_opener(ProxyHandler({}))


def ask(where: str) -> bool:
    """An error status raises, and that ends the audit."""
    with _direct.open(os.environ["SURVEY_URL"], where.encode(), timeout=10) as response:
        return json.load(response)


class Service(BaseHTTPRequestHandler):
    served = count(1)

    def do_POST(self) -> None:
        where = self.rfile.read(int(self.headers["Content-Length"])).decode()
        if next(self.served) > 2000:
            self.send_error(429)
            return
        above = votes(where) + random.gauss(0, 2) > 50
        self.send_response(200)
        self.end_headers()
        self.wfile.write(json.dumps(above).encode())

    def log_message(self, *_: object) -> None:
        pass


if __name__ == "__main__":
    with HTTPServer(("127.0.0.1", 0), Service) as server:
        print(f"http://127.0.0.1:{server.server_port}", flush=True)
        server.serve_forever()
