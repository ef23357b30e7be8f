"""Worker processes must not outlive a run that is killed: they would hold its lock and its cores."""

import multiprocessing
import os
import threading
import time


def end_with_parent() -> None:
    name = "parent watch"
    if multiprocessing.parent_process() is None or any(each.name == name for each in threading.enumerate()):
        return

    def watch(parent: int) -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, args=(os.getppid(),), name=name, daemon=True).start()
