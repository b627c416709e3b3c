"""Göbl's Table 3 and Figs. 7 to 11, on the simulated vessel and on recordings: the figures of docs/directional.md."""

import argparse
from pathlib import Path

from PIL import Image

import FreehandReconLib as fr
from FreehandReconLib import simulate
from FreehandReconLib.cli.reprojection_plots import plot_errors, plot_pictures
from FreehandReconLib.evaluation.reprojection import compare_reprojection


def report(title, sweep, grid=None, **options):
    result = compare_reprojection(sweep, grid or fr.fit_grid(sweep, spacing=0.5), **options)
    variance = result.groups["used"].variances["spherical_variance"]
    print(f"\n{title}\n", result.summary(), *result.notes, sep="\n")
    print(f"Spherical variance at the pixels used: {variance.mean():.2g} ± {variance.std():.2g}.", flush=True)
    return result


def vessel():
    """The first result is the experiment. The others show where its error comes from."""
    sweep = simulate.vessel_scan().sweep
    result = report("Vessel", sweep, pictures=True)
    report("Vessel, with its first pass held out", sweep, held_out=range(len(sweep) // 9))
    box = fr.Box.around((0, 0, 20), (14, 14, 14))
    report("The 14 mm cube around the vessel", sweep, fr.fit_grid(sweep, box=box, spacing=0.5))
    probe = simulate.LinearProbe(frequency_mhz=6.6)
    clean = simulate.scan(simulate.vessel_phantom(), probe, simulate.vessel_path(), speckle=False).sweep
    report("Vessel without speckle, receiver noise or tracker noise", clean)
    return result


def draw(results, folder):
    folder.mkdir(parents=True, exist_ok=True)
    slices = {
        f"{name}, {plane}": {title: picture for title, picture in row.items() if not title.startswith("lat-long")}
        for name, result in results.items()
        for plane, row in result.slices.items()
    }
    frames = {f"{name}, {n}": row for name, result in results.items() for n, row in result.reprojections.items()}
    plot_pictures(slices, folder / "directional-views.jpg")
    plot_pictures(frames, folder / "directional-frames.jpg")
    for name, result in results.items():
        plot_errors(result, path := folder / f"directional-errors-{name}.png")
        Image.open(path).convert("RGB").quantize(256, Image.Quantize.FASTOCTREE).save(path, optimize=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sweeps", nargs="*", type=Path, help="recordings to measure besides the vessel")
    parser.add_argument("-o", "--output", type=Path, metavar="FOLDER", help="for the pictures")
    arguments = parser.parse_args()
    results = {"vessel": vessel()}
    for path in arguments.sweeps:
        results[path.name.split(".")[0].lower()] = report(path.name, fr.read_sweep(path), pictures=True)
    if arguments.output:
        draw(results, arguments.output)


if __name__ == "__main__":
    main()
