"""`explore`: serving the explorer to this computer alone."""

import os
import signal
import socket
import threading
import webbrowser
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import uvicorn

from lifecast.errors import SettingError
from lifecast.explorer.app import explorer_app
from lifecast.explorer.guard import LOOPBACK
from lifecast.options.explorer import ExploreOptions

_ADDRESS = "127.0.0.1"
_MESSAGE_BYTES = 2_000_000


def explore(options: ExploreOptions, reading: Mapping[str, Any]) -> None:
    """Print the explorer's address, and serve it until Ctrl-C. `reading` names its data."""
    app = explorer_app(reading, LOOPBACK, is_hosted=False)
    try:
        listener = socket.create_server((_ADDRESS, options.port))
    except OSError as error:
        raise SettingError(
            f"Cannot listen on port {options.port}: {os.strerror(error.errno or 0)}.",
            code="port-in-use",
            remedy="Choose another with [[port]], or leave that out.",
        ) from None
    config = uvicorn.Config(
        app, log_level="warning", ws_max_size=_MESSAGE_BYTES, timeout_graceful_shutdown=2
    )
    server = uvicorn.Server(config)
    address = f"http://{_ADDRESS}:{listener.getsockname()[1]}/"
    with listener, suppress(KeyboardInterrupt):
        if hasattr(signal, "SIGHUP"):  # Closing the terminal must remove the uploads too.
            signal.signal(signal.SIGHUP, lambda *_: setattr(server, "should_exit", True))
        print(f"The explorer is at {address} (Ctrl-C stops it)", flush=True)
        if not options.no_browser:  # In a thread, as some browsers return only when they close.
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
        server.run([listener])
