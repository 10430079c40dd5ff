"""Print each speed figure beside its baseline from the same run, as a Markdown table."""

import argparse

import auctions
import germany
import runs
import solves

BENCHMARKS = {
    "clearing": auctions.clearing,
    "blocks": auctions.blocks,
    "renewable": solves.renewable,
    "highs": runs.highs_share,
    "optimum": runs.optimum,
    "ray": runs.ray,
    "scaling": runs.scaling,
    "year": runs.year,
    "germany": germany.year,
    "help": runs.start_up,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"default: all of {', '.join(BENCHMARKS)}")
    names = parser.parse_args().names or list(BENCHMARKS)
    if unknown := set(names) - set(BENCHMARKS):
        parser.error(f"unknown: {', '.join(sorted(unknown))}. Choose from {', '.join(BENCHMARKS)}.")
    print("| Work | vppsim | Baseline | Figure | Target | Met |\n|---|---|---|---|---|---|")
    for name in names:
        for row in BENCHMARKS[name]():
            *cells, met = vars(row).values()
            verdict = {True: "yes", False: "no", None: "not measured"}[met]
            print(f"| {' | '.join(cells)} | {verdict} |", flush=True)


if __name__ == "__main__":
    main()
