"""Print every figure of one kind, or those of the areas named."""

import argparse
import pkgutil
import warnings
from importlib import import_module

from benchmarks.measure import Figure
from epivane.data.errors import EpivaneWarning


def row(figure: Figure) -> str:
    value = figure.value
    if not isinstance(value, str):
        value = f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
    verdict = "" if figure.met is None else ": met" if figure.met else ": MISSED"
    return f"| {figure.name} | {value} | {figure.beside} | {figure.target}{verdict} |"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("kind", choices=["accuracy", "speed"])
    parser.add_argument("areas", nargs="*")
    arguments = parser.parse_args()
    package = import_module(f"benchmarks.{arguments.kind}")
    names = [module.name for module in pkgutil.iter_modules(package.__path__)]
    if unknown := set(arguments.areas) - set(names):
        parser.error(f"no such area: {', '.join(sorted(unknown))}")
    warnings.simplefilter("ignore", EpivaneWarning)
    for name in arguments.areas or [name for name in names if not name.startswith("_")]:
        if figures := getattr(import_module(f"{package.__name__}.{name}"), "figures", None):
            print(f"\n## {name}\n\n| Figure | Measured | Beside | Target |\n|---|---|---|---|", flush=True)
            for figure in figures():
                print(row(figure), flush=True)


if __name__ == "__main__":
    main()
