"""The process that warms the solver up once, and then forks each worker from itself.

A worker that is killed is thus replaced in milliseconds, where a new process would take seconds.
With nothing cached, it compiles what most requests need, and leaves the rest to a subprocess.
It runs as `python -m`, in a process group of its own, with the service's socket as its standard
input. When that socket closes, however the service ended, it ends the whole group.
"""

import contextlib
import gc
import os
import pickle
import select
import signal
import socket
import subprocess
import sys
import traceback
from itertools import product
from typing import IO, get_args

from herd_service.wire import examples, text
from herd_service.workers.jobs import answer
from herd_service.workers.messages import HEADER, Job, Stage, frame
from herd_solver import Method
from herd_solver.mpc import warming


def main() -> None:
    """Fork a worker for each order from the service, which is a niceness and a socket."""
    service = socket.socket(fileno=sys.stdin.fileno())
    # systemd signals every process at once. These have to outlast the requests in flight.
    for stop in signal.SIGTERM, signal.SIGINT:
        signal.signal(stop, signal.SIG_IGN)
    with contextlib.suppress(ConnectionError):
        rest = _start_up(service)
        signal.signal(signal.SIGCHLD, signal.SIG_IGN)
        while True:
            if rest and _closes_before_an_order(rest, service):
                # If the subprocess could not write to the cache, its work is done again here.
                service.sendall(Stage.FINISHING)
                rest = _start_up(service, at_once=True)
                continue
            if not (order := socket.recv_fds(service, 1, 1))[0]:
                break
            [niceness], [descriptor], _, _ = order
            with contextlib.suppress(OSError):  # Short of memory, say. The pool will ask again.
                if os.fork() == 0:
                    service.close()
                    _be_a_worker(socket.socket(fileno=descriptor), niceness, rest is None)
            os.close(descriptor)
    os.killpg(0, signal.SIGKILL)


def _closes_before_an_order(pipe: IO[bytes], service: socket.socket) -> bool:
    """Wait until the pipe closes or the service sends an order, and say whether it was the pipe."""
    readable, _, _ = select.select([service.fileno(), pipe.fileno()], [], [])
    return readable == [pipe.fileno()]


def _start_up(service: socket.socket, *, at_once: bool = False) -> IO[bytes] | None:
    """Load or compile the kernels that most requests need, or all of them if `at_once`.

    If a subprocess is left compiling the rest, return a pipe that closes when it has finished.
    """
    rest = None
    if at_once or all(warming.load(*kind) for kind in product(get_args(Method), (2, 3))):
        warming.warm_up()
    else:
        service.sendall(Stage.COMPILING)
        warming.warm_up("ipopt", "lbfgs", dimensions=[2])
        program = "import os, herd_solver; os.nice(19); herd_solver.warm_up()"
        command = [sys.executable, "-P", "-c", program]
        rest = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE).stdout
    _rehearse()
    gc.freeze()  # So that the collector does not copy the shared pages into every worker.
    service.sendall(Stage.PARTLY if rest else Stage.COMPLETE)
    return rest


def _rehearse() -> None:
    """Answer one request, since a process's first answer is slow.

    That is from imports in the fork server, and from page faults in a worker.
    """
    answer(Job("control", text.dumps(examples.CONTROL), hurry=True), lambda reply: None)


def _be_a_worker(connection: socket.socket, niceness: int, complete: bool) -> None:
    """Send this process's id, and whether it has every kernel. Then answer jobs.

    If memory runs out, the process ends, and the pool replaces it with a clean one.
    """
    try:
        os.nice(niceness)
        gc.disable()  # A large herd is many small lists, which it would scan again and again.
        _rehearse()
        connection.sendall(frame((os.getpid(), complete)))
        incoming = connection.makefile("rb")
        while header := incoming.read(HEADER.size):
            job = pickle.loads(incoming.read(*HEADER.unpack(header)))
            connection.sendall(frame(answer(job, lambda reply: connection.sendall(frame(reply)))))
            del job
            gc.collect()
    except ConnectionError:
        pass  # The service has gone.
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(0)


if __name__ == "__main__":
    main()
