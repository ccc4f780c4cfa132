"""``bayes-pp report``."""

from bayes_pp.cli import options


def report(folder: options.Folder) -> None:
    """Rebuild report.html, with any posteriors and comparisons."""
    from bayes_pp.disk import locked, write_bytes
    from bayes_pp.report.page import report_bytes
    from bayes_pp.results.analysis import load
    from bayes_pp.results.folder import REPORT

    results = load(folder)
    path = (folder.parent if folder.is_file() else folder) / REPORT
    with locked(path.parent):
        content = report_bytes(results)
        write_bytes(path, content)
    print(f"The report is {path} ({len(content) / 1e6:.1f} MB). Open it in a browser.")
