"""What the program read from a file."""

import h5py


def channels(lab, file, *options):
    """The samples of each channel, in file order."""
    lab.run("convert", file, "read.h5", "--overwrite", *options)
    with h5py.File(lab / "read.h5") as stored:
        tracks = stored["tracks"]
        return [channel for number in range(len(tracks)) for channel in tracks[f"{number + 1}/samples"][()].T]


def listed(info, key):
    return [channel[key] for channel in info["channels"]]


def warnings(lab, file, *options):
    return " ".join(lab.json("info", file, *options)["warnings"])


def refusal(lab, file, *options):
    message = lab.run("info", file, *options, status=2).stderr
    assert str(file) in message
    return message
