"""lossopt compile"""

from lossopt.cli import options


def command(workers: options.Workers = None, as_json: options.Json = False) -> None:
    """Compile every numerical kernel now, for an image or a cluster.

    They go to the folder in LOSSOPT_CACHE_DIR, or else beside the package.
    """
    import operator

    from lossopt.cli.exercises import exercises
    from lossopt.cli.output import print_json, say, working
    from lossopt.errors import LossoptError
    from lossopt.support.cache_folders import cached_files, writable_folder
    from lossopt.support.progress import within
    from lossopt.support.wording import counted
    from lossopt.support.workers import runner

    folder = writable_folder()
    if folder is None:
        raise LossoptError("no cache folder can be written; name one in LOSSOPT_CACHE_DIR")
    before, waiting = set(cached_files()), exercises()
    with working(), runner(workers, None) as run:
        finished = run(operator.call, waiting)
        for done in range(len(waiting)):
            with within("Compiling every kernel", done / len(waiting)):
                next(finished)
        next(finished, None)
    after = set(cached_files())
    if not after:
        raise LossoptError(f"nothing could be stored in {folder}; is its disk full?")
    if as_json:
        return print_json(
            {"folder": str(folder), "kernels": len(after), "new": len(after - before)}
        )
    return say(
        f"{counted(len(after), 'kernel')} in {folder}, of which {len(after - before):,} are new."
    )
