"""What the log says: the status, the runs, the story and the verdict."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from blindtwins.audit.checkpoint import Checkpoint
from blindtwins.audit.story import Step, story
from blindtwins.study.compute.cache import size_bytes
from blindtwins.study.queries.base import StudyReader, checkpoints_in
from blindtwins.study.status import StudyStatus, study_status
from blindtwins.study.views.verify import Verdict, verified_state, verify
from blindtwins.vault.keys import read_public_key

if TYPE_CHECKING:
    from pandas import DataFrame


class RecordQueries(StudyReader):
    def status(self) -> StudyStatus:
        """Say what is sealed, frozen and open, and what to do next.

        Returns
        -------
        StudyStatus
            The state of the study, as its log gives it.
        """
        size = size_bytes(self._ledger.root / "cache")
        return replace(study_status(self._ledger.state()), cache_bytes=size)

    def runs(self) -> DataFrame:
        """List every run, from the log.

        Returns
        -------
        DataFrame
            A row for each run, oldest first.

            - `run`, `time`, `by`, `note`: its number, when and by whom it was made, and why.
            - `source`, `protocol`: the name of its protocol's file, and the start of its hash.
            - `n_supernovae`, `n_pairs`: the size of its sample.
            - `frozen`: "primary" or "variant" if it is in the latest freeze or one that was opened.
            - `standing`: if it can give no blind result, why not.
            - `status`: that of its newest supernovae's results; see `StudyStatus`.
        """
        from blindtwins.study.views.runs import runs

        return runs(self._ledger.state())

    def log(self) -> list[Step]:
        """Tell the audit log in words.

        Returns
        -------
        list of Step
            One for each entry, oldest first.

        Raises
        ------
        CheckFailed
            If the log has been damaged or altered.
        """
        return story(self._ledger.log, verified_state(self._ledger))

    def diff(self, first: str | int | None = None, second: str | int | None = None) -> list[str]:
        """List the settings in which two protocols differ.

        Parameters
        ----------
        first, second : str or int, optional
            Each is a run's number, "frozen" for the primary frozen protocol, the first six or
            more characters of a logged protocol's hash, a shipped name, or a TOML file. By
            default `second` is the protocol used last, and `first` the one used before it.

        Returns
        -------
        list of str
            A line for each difference, such as "twinness.rv: 3.1 → 2.8", then a unified diff of
            any of the analyst's code that changed.

        Raises
        ------
        InputError
            If either names no protocol.

        Examples
        --------
        >>> study.diff("default", "slit")[0]
        'prepare.wave_max: 8600 → 7000'
        """
        from blindtwins.study.views.diff import diff

        return diff(self._ledger, verified_state(self._ledger), first, second)

    def checkpoint(self) -> str:
        """Give a one-line fingerprint of the log so far, to keep outside the study.

        Mail it to the collaboration, for example. Given a file with this line, `verify`, `freeze`
        and `unblind` notice if any entry up to now has been changed or removed.

        Returns
        -------
        str
            "blindtwins-checkpoint v1", the study's identifier, and the last entry's number and
            hash.

        Raises
        ------
        CheckFailed
            If the log has been damaged or altered.
        """
        return str(Checkpoint.of(verified_state(self._ledger)))

    def verify(
        self, *, checkpoint: str | Path | None = None, pi: str | Path | None = None
    ) -> Verdict:
        """Check the log's signatures and rules and, if the stored data is there, that too.

        Parameters
        ----------
        checkpoint : str or Path, optional
            A text file with checkpoints that were kept outside the study. The log must agree
            with all of them.
        pi : str or Path, optional
            The PI's `.pub` file. The log must name this key as the PI's. Unless a checkpoint is
            given too, the key must also have signed an entry.

        Returns
        -------
        Verdict
            What was checked, and what was decided before and after unblinding. Print it.

        Raises
        ------
        CheckFailed
            If anything is wrong. The message names the first bad entry.
        InputError
            If the checkpoint file or the key cannot be read.
        """
        key = read_public_key(Path(pi)) if pi else None
        return verify(self._ledger, checkpoints_in(checkpoint), key)
