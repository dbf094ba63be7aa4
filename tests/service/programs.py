"""Finding the system's server programs, and running those that refuse to run as root."""

import os
import shutil
from pathlib import Path

AS_ROOT = os.geteuid() == 0


def find(program):
    # Debian keeps servers off the PATH.
    postgres = sorted(Path("/usr/lib/postgresql").glob("*/bin"), reverse=True)
    folders = [os.environ["PATH"], "/usr/sbin", *map(str, postgres)]
    return shutil.which(program, path=os.pathsep.join(folders))


def give_to_nobody(folder):
    for path in (folder, *folder.iterdir()):
        shutil.chown(path, "nobody")
