"""Print each speed figure beside its baseline from the same run, as a Markdown table."""

import argparse

import auctions
import battery
import germany
import runs
import solves
import start_up

BENCHMARKS = {
    "clearing": auctions.clearing,
    "blocks": auctions.blocks,
    "renewable": solves.renewable,
    "multi-energy": solves.multi_energy,
    "battery": battery.known_prices,
    "demo": runs.demo,
    "optimum": runs.optimum,
    "ray": runs.ray,
    "cores": runs.two_cores,
    "many": runs.many_vpps,
    "long": runs.long_run,
    "year": runs.year,
    "germany": germany.year,
    "start": start_up.commands,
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
            verdict = {True: "yes", False: "no", None: ""}[met]
            print(f"| {' | '.join(cells)} | {verdict} |", flush=True)


if __name__ == "__main__":
    main()
