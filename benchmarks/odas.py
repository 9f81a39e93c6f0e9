"""ODAS (github.com/introlab/odas) behind the command line of ``av-tracking process``.

    python benchmarks/odas.py CHECKOUT process array=take.flac --rig rig.yaml --out results

It takes the configuration that ODAS ships for the ReSpeaker, with the rig's microphones and with
geometric source separation, and writes tracks.csv and speaker_<id>.wav. The tracks are unit vectors
in the array's axes. It prints the CPU seconds of ODAS alone.
"""

import argparse
import json
import resource
import subprocess
import tempfile
from pathlib import Path

import libconf
import numpy as np
import soundfile

from av_tracking.model.rig import MicrophoneArray
from av_tracking.recordings.rig_file import load_rig

TEMPLATE = "config/odaslive/respeaker_usb_4_mic_array.cfg"
RATE, HOP = 16_000, 128  # as in the template
LATENCY = 2 * HOP  # samples by which the voices trail the input
LOW_ENERGIES = {"active": 0.3, "inactive": 0.15}  # as in several of ODAS's other configurations
HOPS_A_ROW = 8
ACTIVE = 0.5
HANGOVER = 40  # hops, or 0.32 s, for which an active source counts as speaking


def configuration(args: argparse.Namespace, microphones: np.ndarray) -> str:
    config = libconf.loads((args.checkout / TEMPLATE).read_text())
    config.raw["nChannels"] = len(microphones)
    config.mapping["map"] = tuple(range(1, len(microphones) + 1))
    upward = config.general.mics[0]
    config.general["mics"] = tuple(upward | {"mu": tuple(xyz)} for xyz in microphones.tolist())
    if args.low:
        for state, energy in LOW_ENERGIES.items():
            config.sst[state][0]["mu"] = energy
    config.sss.update(mode_sep="dgss", gain_pf=1.0)  # the template's gains would clip
    config.sss.postfiltered["gain"] = 1.0
    config.ssl.potential["format"] = "undefined"
    for output in (config.ssl.potential, config.sss.separated, config.sss.postfiltered):
        output["interface"] = {"type": "blackhole"}
    files = [(config.raw, "input.raw"), (config.sst.tracked, "tracks.json")]
    if args.beamformer != "none":
        files.append((config.sss["separated" if args.linear else "postfiltered"], "voices.raw"))
    for port, name in files:
        port["interface"] = {"type": "file", "path": name}
    return libconf.dumps(config)


def write_tracks(sources: np.ndarray, out: Path) -> None:
    """``sources`` (hops, slots, 5) are id, x, y, z and activity. An empty slot has the id 0."""
    last_active: dict[int, int] = {}
    with (out / "tracks.csv").open("w") as file:
        print("t,id,x,y,z,speaking", file=file)
        for hop, slots in enumerate(sources.tolist()):
            for label, x, y, z, activity in slots:
                if activity > ACTIVE:
                    last_active[label] = hop
                if label and hop % HOPS_A_ROW == 0:
                    speaking = hop - last_active.get(label, -HANGOVER) < HANGOVER
                    print(f"{hop * HOP / RATE},{label:.0f},{x},{y},{z},{speaking:d}", file=file)


def write_voices(labels: np.ndarray, voices: np.ndarray, out: Path) -> None:
    """``voices`` (samples, slots) belong to whichever of ``labels`` (hops, slots) has the slot."""
    owners = labels.repeat(HOP, axis=0)[: len(voices)]
    for label in np.unique(labels[labels > 0]):
        voice = (voices[: len(owners)] * (owners == label)).sum(axis=1, dtype=np.int16)
        soundfile.write(out / f"speaker_{label:.0f}.wav", voice[LATENCY:], RATE)


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    add = parser.add_argument
    add("checkout", type=Path, help="of ODAS, built in its folder `build`")
    add("command", choices=["process"])
    add("inputs", nargs="+", metavar="SENSOR=FILE", help="all but the first array's are ignored")
    add("--rig", type=Path, required=True)
    add("--out", type=Path, required=True)
    add("--beamformer", choices=["none"], help="only localize and track")
    add("--low", action="store_true", help="lower the energy at which a source is tracked")
    add("--linear", action="store_true", help="take the voices before the post-filter")
    return parser.parse_args()


def main() -> None:
    args = parse_arguments()
    array = load_rig(args.rig).of_type(MicrophoneArray)[0]
    path = dict(each.split("=", 1) for each in args.inputs)[array.name]
    samples, rate = soundfile.read(path, dtype="int16")
    if rate != RATE:
        raise SystemExit(f"{path} has {rate} Hz; resample it to {RATE}")
    args.out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        samples[:, array.channels or slice(len(array.microphones))].tofile(scratch / "input.raw")
        (scratch / "odas.cfg").write_text(configuration(args, array.microphones))
        command = [args.checkout.resolve() / "build/bin/odaslive", "-s", "-c", "odas.cfg"]
        subprocess.run(command, cwd=scratch, check=True, stdout=subprocess.DEVNULL)
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        print(usage.ru_utime + usage.ru_stime)
        hops = json.loads("[" + (scratch / "tracks.json").read_text().replace("}\n{", "},{") + "]")
        keys = ("id", "x", "y", "z", "activity")
        sources = np.array([[[slot[key] for key in keys] for slot in hop["src"]] for hop in hops])
        write_tracks(sources, args.out)
        if args.beamformer != "none":
            voices = np.fromfile(scratch / "voices.raw", np.int16).reshape(-1, sources.shape[1])
            write_voices(sources[..., 0], voices, args.out)


if __name__ == "__main__":
    main()
