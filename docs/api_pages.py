"""A MkDocs hook that makes the API reference: a page for each task, from ``bemcap.__all__``."""

import inspect

from mkdocs.structure.files import File

import bemcap

#: Each task's page and title, and the parts of the package that serve it. A name goes to the task
#: with the longest part that holds its module, so a new name needs no entry here.
TASKS = {
    "heads": (
        "Heads and meshes",
        ["geometry", "head", "io.heads", "io.images", "io.meshes", "study.jobs.check"],
    ),
    "positions": ("Positions and coregistration", ["electrodes.layouts", "io.positions"]),
    "electrodes": ("Electrodes", ["electrodes"]),
    "forward": ("Forward model", ["forward", "head.solvers", "study.jobs.validate"]),
    "localisation": (
        "Source localisation",
        ["inverse", "study.jobs.localisation", "study.variation"],
    ),
    "stimulation": (
        "Stimulation",
        [
            "forward.stimulation",
            "io.results.stimulations",
            "study.jobs.stimulate",
            "study.report.stimulation_scene",
        ],
    ),
    "studies": ("Studies, sweeps and design", ["study"]),
    "placement": ("Placing electrodes", ["study.placement", "study.report.placement"]),
    "impedance": ("Impedance spectroscopy", ["impedance", "io.spectra"]),
    "noise": (
        "Noise, SNR and simulation",
        [
            "electrodes.front_end",
            "noise",
            "inverse.detection",
            "io.results.simulations",
            "io.results.weakest_sources",
            "study.jobs.noise_analysis",
            "study.jobs.simulate",
            "study.jobs.snr",
        ],
    ),
    "bench": ("Bench measurements", ["bench", "study.jobs.bench_simulations", "view.plots.bench"]),
    "files": ("Files", ["io"]),
    "pictures": ("Pictures and reports", ["view", "study.report"]),
    "errors": ("Errors and warnings", ["errors"]),
}


def task_of(name: str) -> str:
    module = getattr(bemcap, name).__module__
    holders = [
        (len(part), task)
        for task, (_, parts) in TASKS.items()
        for part in parts
        if f"{module}.".startswith(f"bemcap.{part}.")
    ]
    if not holders:
        raise LookupError(f"No task holds {module}.{name}. Add its package to TASKS in {__file__}.")
    return max(holders)[1]


def names_of(task: str) -> list[str]:
    return sorted((name for name in bemcap.__all__ if task_of(name) == task), key=str.lower)


def summary(name: str) -> str:
    first_paragraph = inspect.getdoc(getattr(bemcap, name)).split("\n\n")[0]
    return " ".join(first_paragraph.split()).replace("|", r"\|")


def on_config(config):
    (section,) = config.nav[-1].values()
    section += [{title: f"api/{task}.md"} for task, (title, _) in TASKS.items()]


def on_files(files, config):
    for task, (title, _) in TASKS.items():
        page = "\n\n".join([f"# {title}", *(f"::: bemcap.{name}" for name in names_of(task))])
        files.append(File.generated(config, f"api/{task}.md", content=page))


def on_page_markdown(markdown, page, **_):
    if page.file.src_uri == "api.md":
        for task, (title, _) in TASKS.items():
            markdown += f"\n\n## {title}\n\n| Name | Summary |\n| --- | --- |\n"
            for name in names_of(task):
                markdown += f"| [`{name}`](api/{task}.md#bemcap.{name}) | {summary(name)} |\n"
    return markdown
