"""Where sncosmo keeps the files of its models, and how they are fetched.

`sncosmo.get_source` downloads whatever is missing, so only `fetch` calls it, and the rest of the
analysis reads a model by its path. sncosmo and astropy are slow to import, and are not needed to
find one: the search follows the "Directory Configuration" page of sncosmo's manual.
"""

import os
import re
import sys
from contextlib import redirect_stdout
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path

from blindtwins.errors import Refusal

_DATA_DIR_SETTING = re.compile(r"^[ \t]*data_dir[ \t]*=[ \t]*([^#\n]*[^#\s])", re.MULTILINE)


@dataclass(frozen=True)
class Model:
    """The source that sncosmo knows by `name` and `version`, called `title` in messages.

    `place` is its file or folder within sncosmo's data folder. `parts` are the files that are read
    from a folder, in the order in which they are hashed.
    """

    name: str
    version: str
    title: str
    place: str
    parts: tuple[str, ...] = ()

    @property
    def how_to_get(self) -> str:
        return (
            f"run `blindtwins fetch {self.name}` where there is a network, "
            f"or set SNCOSMO_DATA_DIR to a folder that holds {self.place}"
        )

    def path(self) -> Path:
        """Where the model is, if it is installed."""
        if (chosen := _chosen_folder()) is not None:
            return chosen / self.place
        return _astropy_path("cache", f"sncosmo/{self.place}")

    def files(self) -> list[Path]:
        path = self.path()
        return [path / part for part in self.parts] or [path]

    def installed(self) -> bool:
        return all(os.access(file, os.R_OK) and file.is_file() for file in self.files())

    def fetch(self) -> None:
        """Have sncosmo download the model, unless it is here already."""
        try:
            # sncosmo takes any folder of that name for the whole model, and would fetch nothing.
            if not self.path().exists():
                import sncosmo

                if (chosen := _chosen_folder()) is not None:
                    chosen.mkdir(parents=True, exist_ok=True)
                with redirect_stdout(sys.stderr):
                    sncosmo.get_source(self.name, version=self.version)
        except Exception as error:  # sncosmo raises bare Exceptions, urllib's and tarfile's
            raise Refusal(
                f"cannot download {self.title}: {error}",
                f"check the network, or set SNCOSMO_DATA_DIR to a folder that holds {self.place}",
            ) from None
        if not self.installed():
            raise Refusal(
                f"{self.title} is incomplete or unreadable in {self.path()}",
                "remove that and fetch again",
            )


_HSIAO = Model("hsiao", "3.0", "the hsiao template", "models/hsiao/Hsiao_SED_V3.fits")
_SALT2 = Model(
    "salt2",
    "2.4",
    "SALT2.4",
    "models/salt2/salt2-4",
    (
        "salt2_color_correction.dat",
        "salt2_color_dispersion.dat",
        "salt2_lc_dispersion_scaling.dat",
        "salt2_lc_relative_covariance_01.dat",
        "salt2_lc_relative_variance_0.dat",
        "salt2_lc_relative_variance_1.dat",
        "salt2_template_0.dat",
        "salt2_template_1.dat",
    ),
)
_SALT3 = Model(
    "salt3",
    "2.0",
    "SALT3",
    "models/salt3/salt3-f22",
    (
        "salt3_color_correction.dat",
        "salt3_color_dispersion.dat",
        "salt3_lc_covariance_01.dat",
        "salt3_lc_variance_0.dat",
        "salt3_lc_variance_1.dat",
        "salt3_template_0.dat",
        "salt3_template_1.dat",
    ),
)
MODELS = {model.name: model for model in (_HSIAO, _SALT2, _SALT3)}


def subsampled_hsiao() -> Path:
    """The file of `hsiao-subsampled`, which is installed with sncosmo."""
    # This path is undocumented. Runs record a hash of the table itself, and a Source gives back
    # only a spline through it.
    return Path(str(files("sncosmo") / "data/models/Hsiao_SED_V3_subsampled.fits"))


def _chosen_folder() -> Path | None:
    """The data folder that the user has set, in the environment or in sncosmo.cfg."""
    if (chosen := os.environ.get("SNCOSMO_DATA_DIR")) is not None:
        return Path(chosen)
    config = _astropy_path("config", "sncosmo.cfg")
    setting = _DATA_DIR_SETTING.search(
        config.read_text(errors="replace") if config.exists() else ""
    )
    return Path(setting[1].strip("\"'")) if setting and setting[1] != "None" else None


def _astropy_path(kind: str, name: str) -> Path:
    """`name` in astropy's config or cache folder, whose place differs between its versions."""
    own = os.environ.get(f"ASTROPY_{kind.upper()}_DIR")
    xdg = os.environ.get(f"XDG_{kind.upper()}_HOME")
    folders = [
        *([Path(own)] if own else []),
        *([Path(xdg, "astropy")] if xdg else []),
        Path.home() / f".{kind}" / "astropy",
        Path.home() / ".astropy" / kind,
    ]
    paths = [folder / name for folder in folders]
    return next((path for path in paths if path.exists()), paths[0])
