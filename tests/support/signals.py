"""What a test needs before it sends a signal."""

import signal


def heed_signals():
    """For `preexec_fn`. Tests may run under nohup or in the background, where these signals are ignored."""
    for number in (signal.SIGINT, signal.SIGHUP):
        signal.signal(number, signal.SIG_DFL)
