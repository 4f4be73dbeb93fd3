"""`Study`: the Python API. The command line is a thin layer over it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from inspect import isfunction
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TypeAlias, TypeVar

from blindtwins.errors import InputError
from blindtwins.process.isolation import SafeImports, shun_matplotlibrc
from blindtwins.study.ledger import Ledger
from blindtwins.study.queries.base import checkpoints_in
from blindtwins.study.queries.cosmology import CosmologyQueries
from blindtwins.study.queries.record import RecordQueries
from blindtwins.study.queries.results import ResultQueries
from blindtwins.study.queries.tables import TableQueries
from blindtwins.vault.keys import Passphrase, SecretKey, read_public_key, read_secret_key

if TYPE_CHECKING:
    from pandas import DataFrame

    from blindtwins.protocol.schema import Protocol
    from blindtwins.study.actions.amend import Amended
    from blindtwins.study.actions.freeze import Frozen
    from blindtwins.study.actions.ingest import Ingested
    from blindtwins.study.actions.reproduce import Reproduction
    from blindtwins.study.actions.run import RunSummary
    from blindtwins.study.actions.sync import Synced
    from blindtwins.study.compute.workers import Progress
    from blindtwins.study.keys.quorum import Decision

Location: TypeAlias = str | Path
Keys: TypeAlias = Location | Sequence[Location]
_Class = TypeVar("_Class", bound=type)


@contextmanager
def _key_holders_own() -> Iterator[None]:
    """Around all that a key holder does, since they may do it from inside a study."""
    with SafeImports():
        shun_matplotlibrc()
        yield


def _guarded(study: _Class) -> _Class:
    """Put that around every method but those which may be meant to run an analyst's code."""
    for name in set(dir(study)) - {"run", "distance", "reproduce"}:
        if isfunction(method := getattr(study, name)) and (name == "__init__" or name[0] != "_"):
            setattr(study, name, _key_holders_own()(method))
    return study


def _unlock(keys: Keys, passphrase: Passphrase) -> list[SecretKey]:
    paths = [keys] if isinstance(keys, str | Path) else keys
    if not paths:
        raise InputError("no key was given", "give a key holder's secret key")
    return [read_secret_key(Path(path), passphrase) for path in paths]


@_guarded
class Study(TableQueries, ResultQueries, CosmologyQueries, RecordQueries):
    """A blind analysis, kept in one folder. Every change to it is logged.

    `Study(path)` opens a study that exists, and `Study.create` makes one. The usual order is
    `ingest`, `split`, `run` as often as you like, `freeze`, `unblind` and `results`. A method that
    reads the log raises `InputError` if the folder is not a study, and `CheckFailed` if the log or
    the stored data has been damaged or altered.

    Parameters
    ----------
    path : str or Path, default "."
        The study's folder. A copy of its `audit_log` folder alone is enough for `log`, `diff`,
        `checkpoint`, `verify` and `report`.
    progress : callable, optional
        Called as `progress(stage, done, total, cached)` during long work, with the name of the
        stage and its numbers of tasks: finished, in all, and answered from the cache.
    analyst : str or Path, optional
        A secret key file with no passphrase, with which to sign your log entries. The default is
        a key that is made in your configuration folder on first use. It opens no vault.

    Examples
    --------
    >>> from blindtwins import Study, keygen, load_protocol
    >>> from blindtwins.simulate import simulate_survey
    >>> quick = load_protocol(prepare={"bin_kms": 4000}, selection={"leave_one_out": False})
    >>> study = Study.create("trial", keygen("me.key", "PI", passphrase=None), protocol=quick)
    >>> study.ingest(simulate_survey(8).supernovae).n_supernovae
    8
    >>> study.split()
    8
    >>> study.run().status
    'blind'
    >>> study.pairs()["delta_m"].dropna().empty  # sealed
    True
    """

    def __init__(
        self,
        path: Location = ".",
        *,
        progress: Progress | None = None,
        analyst: Location | None = None,
    ) -> None:
        key = read_secret_key(Path(analyst)) if analyst else None
        super().__init__(Ledger(Path(path), key), progress)

    def __repr__(self) -> str:
        return f"Study({str(self.path)!r})"

    @classmethod
    @_key_holders_own()
    def create(
        cls,
        path: Location,
        pi: Location,
        *,
        holders: Sequence[Location] = (),
        quorum: int = 1,
        protocol: Protocol | Location = "default",
        shared: bool = False,
        progress: Progress | None = None,
        analyst: Location | None = None,
    ) -> Self:
        """Make a new, empty study, and name the people who can unblind it.

        The PI should call this: the study's secret key is in this process's memory for a moment.

        Parameters
        ----------
        path : str or Path
            A folder that is new or empty.
        pi : str or Path
            The PI's public key: the `.pub` file that `keygen` returns.
        holders : sequence of str or Path, optional
            The `.pub` files of up to 15 more key holders. Their number cannot change later.
        quorum : int, default 1
            How many key holders, the PI included, must approve an unblinding. It cannot change
            later, so name more holders than this, in case a key is lost.
        protocol : Protocol, str or Path, default "default"
            The protocol to write out as `protocols/main.toml`: an object, a TOML file, or one of
            the shipped names "default", "paper" and "slit".
        shared : bool, default False
            Let everyone in the folder's Unix group write to the study.
        progress : callable, optional
            Called as `progress(stage, done, total, cached)` during long work; see `Study`.
        analyst : str or Path, optional
            A secret key file with no passphrase, to sign with in place of your own; see `Study`.

        Returns
        -------
        Study
            The new study.

        Raises
        ------
        InputError
            If a key or the protocol cannot be read, two holders share a name or a key, or the
            quorum is not between 1 and the number of holders.
        Refusal
            If the folder is not empty.
        """
        from blindtwins.study.actions.create import create
        from blindtwins.study.protocols import find

        study = cls(path, progress=progress, analyst=analyst)
        keys = [read_public_key(Path(key)) for key in (pi, *holders)]
        create(study._ledger, keys, quorum, find(study._ledger, protocol)[0], shared)
        return study

    def ingest(
        self,
        source: Any,
        *,
        replace: bool = False,
        dry_run: bool = False,
        reason: str = "",
        clear: str | Sequence[str] = (),
        skip_existing: bool = False,
        **reading: Any,
    ) -> Ingested:
        """Add supernovae to the study, and seal their brightness.

        Each supernova's flux is divided by one number, its scale, which is then encrypted. Either
        all the supernovae are added or none is. An ingest voids an earlier freeze.

        Parameters
        ----------
        source : str, Path, DataFrame, astropy Table or iterable of Supernova
            A folder, archive or file in a format that the manual's "Input formats" describes; a
            table with a row for each pixel of each spectrum; sncosmo's tables of photometry; or
            `Supernova` objects.
        replace : bool, default False
            Replace the data of supernovae that are already in the study. Each keeps its subset.
        dry_run : bool, default False
            Read and check everything, and store nothing.
        reason : str, optional
            Why, for the log. Give one with `replace`.
        clear : str or sequence of str, optional
            Further catalogue columns, such as "subtype", to leave unsealed for cuts and figures.
        skip_existing : bool, default False
            Pass over the supernovae that are already in the study, as when two surveys overlap.
        **reading
            What the files do not say themselves: `catalogue`, `columns`, `wave_unit`,
            `flux_unit`, `frame`, `dust`, `trust_calibration`, `bandpasses` and `flag_mask`. See
            `ReadOptions`.

        Returns
        -------
        Ingested
            What was read, what was assumed, and any warnings.

        Raises
        ------
        InputError
            If the data cannot be read, or a keyword is unknown. Its `problems` name each file
            and line at fault.
        Refusal
            If a supernova is already there and `replace` is false, is a copy of a stored one
            under another name, or would change its subset; or if a `clear` column may hold
            brightness.

        Examples
        --------
        >>> from blindtwins.simulate import SurveyParameters, simulate_survey
        >>> simulate_survey(2, seed=5, parameters=SurveyParameters(prefix="NEW")).write("more")
        >>> study.ingest("more", dry_run=True).n_supernovae
        2
        """
        from blindtwins.readers.read import read_with
        from blindtwins.study.actions.ingest import ingest

        self._ledger.state()
        dataset, clear = read_with(source, reading), [clear] if isinstance(clear, str) else clear
        return ingest(
            self._ledger,
            dataset,
            replace=replace,
            dry_run=dry_run,
            reason=reason,
            clear=clear,
            skip_existing=skip_existing,
        )

    def amend(
        self,
        table: Any,
        *,
        reason: str,
        clear: str | Sequence[str] = (),
        dry_run: bool = False,
        skip_unknown: bool = False,
    ) -> Amended:
        """Correct or add catalogue values, without the raw spectra.

        The old and new clear values are logged, and changing one voids an earlier freeze. Other
        columns are sealed, as at ingest. Either every row is applied or none is.

        Parameters
        ----------
        table : str, Path, DataFrame or astropy Table
            A catalogue with `name` and the columns to change. An empty cell changes nothing.
        reason : str
            Why; reviewers will read it.
        clear : str or sequence of str, optional
            New columns to leave unsealed. One that is already clear in the study stays so.
        dry_run : bool, default False
            Read and check everything, and store nothing.
        skip_unknown : bool, default False
            Pass over the rows of supernovae that are not in the study, and count them in a warning.

        Returns
        -------
        Amended
            What changed, and any warnings.

        Raises
        ------
        InputError
            If a row cannot be read, names no supernova of the study, or changes a value that
            ingest worked into the spectra, such as the redshift that undid a rest frame.
        Refusal
            If the study has no supernovae, or a `clear` column may hold brightness.
        """
        from blindtwins.study.actions.amend import amend

        clear = [clear] if isinstance(clear, str) else clear
        return amend(self._ledger, table, reason, clear, dry_run=dry_run, skip_unknown=skip_unknown)

    def split(self, *, seed: int = 0) -> int:
        """Put each supernova that has no subset yet into training or validation.

        The two subsets are made as equal as they can be in size, and in the catalogue's x1, c,
        redshift and host mass. A supernova never changes its subset afterwards.

        Parameters
        ----------
        seed : int, default 0
            Seed of the random assignment, from 0 to 2⁵³ − 1.

        Returns
        -------
        int
            How many supernovae were assigned: 0 if the data came with its own subsets.

        Raises
        ------
        Refusal
            If the study has no supernovae, or was split before and has none that are new.
        InputError
            If the seed is out of range.
        """
        from blindtwins.study.actions.split import split

        return split(self._ledger, seed)

    def run(
        self,
        protocol: Protocol | Location | None = None,
        *,
        jobs: int | None = None,
        scheduler: str | None = None,
        cache: bool = True,
        note: str = "",
    ) -> RunSummary:
        """Select the sample, interpolate, fit every pair and apply each method. It needs no key.

        The run, its protocol and any code of yours that it names are logged. The magnitudes are
        sealed, unless their vault is open.

        Parameters
        ----------
        protocol : Protocol, str or Path, optional
            An object, a shipped name or a TOML file. A file is looked for in the current folder,
            then in the study's `protocols` folder, then in the study's own. The default is the
            study's `protocols/main.toml`. A protocol of the log, with its code as it was, is named
            by a run's number, "frozen" or the start of its hash.
        jobs : int, optional
            How many processes to use. The default is one for each core.
        scheduler : str, optional
            The address of a Dask scheduler to send the work to. It needs the `cluster` extra.
        cache : bool, default True
            Reuse each supernova's fits from earlier runs, and keep new ones for later runs.
        note : str, optional
            Why you made this run. It goes in the log, and `runs` shows it.

        Returns
        -------
        RunSummary
            The run's number, the size of its sample, and what each cut left.

        Raises
        ------
        Refusal
            If the study has no supernovae, some are not yet split, or the data changes meanwhile.
        InputError
            If the protocol cannot be found or is not valid.
        """
        from blindtwins.study.actions.run import run
        from blindtwins.study.protocols import choose

        self._ledger.require_log()
        chosen, workers = choose(self._ledger, protocol), self._workers(jobs, scheduler, cache)
        if scheduler:
            workers = replace(workers, libraries=chosen.code.libraries())
        try:
            return run(self._ledger, chosen, workers, note)
        finally:  # And no sooner, or it might delete what a later stage is about to ask for.
            if workers.cache:
                workers.cache.trim()

    def learn(self, run: int | None = None) -> str:
        """Train the `ratio` interpolator on the spectral shapes of a run's training supernovae.

        The model is stored in the study and logged. It needs nothing unblinded, and no protocol
        uses it until you set that protocol's `gp.learnt`.

        Parameters
        ----------
        run : int, optional
            The run's number, counted from 1. The default is the latest run or, if the study was
            frozen after that run, the freeze's primary run.

        Returns
        -------
        str
            The model's SHA-256, to give as `learnt` under `[gp]`, with `kernel = "ratio"`.

        Raises
        ------
        BlindtwinsError
            If there is no such run, or its sample has fewer than ten training supernovae.
        """
        from blindtwins.study.actions.learn import learn

        return learn(self._ledger, self._view(run))

    def freeze(
        self,
        key: Location,
        protocols: Sequence[Protocol | Location] = (),
        *,
        passphrase: Passphrase = None,
        checkpoint: Location | None = None,
        renew: bool = False,
        jobs: int | None = None,
    ) -> Frozen:
        """Declare the analysis final: record the data, split, code and protocols that are blind.

        Validation can be opened only after a freeze. Each protocol is run if it has no run with
        today's data, code, models and libraries, and is then rehearsed on made-up magnitudes. An
        analyst's code is never run here, so a protocol that has any needs such a run already. One
        key holder is enough, and nothing is opened. A later change of the data, the split or
        blindtwins itself voids the freeze.

        Parameters
        ----------
        key : str or Path
            A key holder's secret key file.
        protocols : sequence of Protocol, str or Path, optional
            Every protocol whose result should count as blind, each as `run` takes it. The first
            is the primary one. The default is `protocols/main.toml` alone.
        passphrase : str or callable, optional
            Unlocks the key. A function of no arguments is called once for each key that is
            protected, so `getpass.getpass` keeps the passphrase out of a notebook.
        checkpoint : str or Path, optional
            A text file with checkpoints that were kept outside the study. The log must agree
            with all of them.
        renew : bool, default False
            Freeze the protocols of the latest freeze again, as after an upgrade, and log whether
            their outcome moved.
        jobs : int, optional
            How many processes to use. The default is one for each core.

        Returns
        -------
        Frozen
            The frozen runs, what changed since the last freeze, and a checkpoint to keep.

        Raises
        ------
        Refusal
            If the key is not a holder's, the passphrase is wrong, or the study is not split. Every
            failed attempt is logged.
        CheckFailed
            If a rehearsal fails, or the log disagrees with a checkpoint or with the stored data.
        InputError
            If the key, a protocol or the checkpoint file cannot be read.
        """
        from blindtwins.study.actions.freeze import freeze
        from blindtwins.study.keys.quorum import logging_refusals
        from blindtwins.study.protocols import choose

        with logging_refusals(self._ledger, "freeze") as keys:
            keys += _unlock(key, passphrase)
            if renew and protocols:
                raise InputError("a renewal keeps the frozen protocols", "give no protocol with it")
            choices: Sequence[Protocol | Location | None] = protocols or (None,)
            chosen = None if renew else [choose(self._ledger, choice) for choice in choices]
            pinned = checkpoints_in(checkpoint)
            return freeze(self._ledger, keys[0], chosen, pinned, self._workers(jobs))

    def veil(
        self,
        key: Keys,
        *,
        reason: str,
        passphrase: Passphrase = None,
        checkpoint: Location | None = None,
        confirm: Callable[[Sequence[str]], bool] | None = None,
    ) -> Decision:
        """Approve opening every supernova with a secret cosmology added to its brightness.

        It takes as many key holders as `unblind`. Analysts can then study residuals, while Ωm and w
        stay blind. A scatter does not, unless it is frozen first. Give it again to put the same
        veil over supernovae that were ingested since.

        Parameters
        ----------
        key : str, Path or a sequence of them
            A key holder's secret key file, or several holders' files to approve at once.
        reason : str
            Why now. It goes in the log, for reviewers.
        passphrase : str or callable, optional
            Unlocks the key, as for `unblind`.
        checkpoint : str or Path, optional
            A text file with checkpoints that the log must agree with.
        confirm : callable, optional
            Asked before anything is approved, as for `unblind`.

        Returns
        -------
        Decision
            Its `done` is true if the study is now veiled.

        Raises
        ------
        Refusal
            If a key is not a holder's, any true brightness has been shown, or `confirm` says no.
        CheckFailed
            If the log disagrees with a checkpoint or with the stored data.
        """
        from blindtwins.study.actions.unblind import unblind
        from blindtwins.study.keys.quorum import logging_refusals

        with logging_refusals(self._ledger, "veil") as keys:
            keys += _unlock(key, passphrase)
            asked = reason, checkpoints_in(checkpoint), confirm
            return unblind(self._ledger, "veil", keys, *asked, self._workers())

    def unblind(
        self,
        vault: str,
        key: Keys,
        *,
        reason: str,
        passphrase: Passphrase = None,
        checkpoint: Location | None = None,
        confirm: Callable[[Sequence[str]], bool] | None = None,
        despite: str = "",
    ) -> Decision:
        """Approve opening a vault. The approval that completes the quorum opens it, for good.

        Parameters
        ----------
        vault : {"training", "validation"}
            The vault to open. Validation needs a freeze, and opens training with it.
        key : str, Path or a sequence of them
            A key holder's secret key file, or several holders' files to approve at once.
        reason : str
            Why now, in up to 10,000 characters. It goes in the log, for reviewers.
        passphrase : str or callable, optional
            Unlocks the key. A function of no arguments is called once for each key that is
            protected, so `getpass.getpass` keeps the passphrase out of a notebook.
        checkpoint : str or Path, optional
            A text file with checkpoints that were kept outside the study. The log must agree
            with all of them.
        confirm : callable, optional
            Called with lines of text that say what is about to happen. Unless it returns true,
            nothing is approved. By default nothing is asked.
        despite : str, optional
            Why validation is to be opened though a criterion fails, or could not be worked out.
            Every approving holder must give one. It goes in the log and the verdict.

        Returns
        -------
        Decision
            Its `done` is true if the vault is now open; `missing` counts the approvals to come.

        Raises
        ------
        Refusal
            If a key is not a holder's, the passphrase is wrong, validation has no valid freeze,
            a criterion fails, training is under a veil, or `confirm` says no. That is logged.
        CheckFailed
            If the log disagrees with a checkpoint or with the stored data.
        InputError
            If there is no such vault, the reason is empty, or a file cannot be read.
        """
        from blindtwins.study.actions.unblind import unblind
        from blindtwins.study.keys.quorum import logging_refusals

        with logging_refusals(self._ledger, f"unblind {vault}") as keys:
            keys += _unlock(key, passphrase)
            if vault not in ("training", "validation"):
                raise InputError(f"there is no vault {vault!r}", "choose training or validation")
            asked = reason, checkpoints_in(checkpoint), confirm
            return unblind(self._ledger, vault, keys, *asked, self._workers(), despite)

    def acknowledge(
        self,
        key: Location,
        *,
        reason: str,
        passphrase: Passphrase = None,
        checkpoint: Location | None = None,
        opened: str | None = None,
        lost: Location | None = None,
        same_data: bool = False,
        parted: int | None = None,
        confirm: Callable[[Sequence[str]], bool] | None = None,
    ) -> str:
        """Log that a part of the study's history is lost to this copy, and what it had shown.

        That part was rolled back, or is in a copy that `sync` cannot join. A key holder who has
        seen it can neither freeze nor unblind until this is done. A result is blind on the
        supernovae that it showed only if it was frozen before the two parted. What you saw yourself
        need not be given.

        Parameters
        ----------
        key : str or Path
            A key holder's secret key file.
        reason : str
            What happened, for reviewers.
        passphrase : str or callable, optional
            Unlocks the key, as for `freeze`.
        checkpoint : str or Path, optional
            A text file with a checkpoint of the lost part, if it was someone else who saw it.
        opened : {"training", "validation", "veil", "nothing"}, optional
            What the lost part had opened. If only its `checkpoint` is known, the default is
            "validation". Given alone, it means more than you saw yourself.
        lost : str or Path, optional
            The other copy's folder or its `audit_log`, or the file that another person's warning
            names. These say exactly what was shown, and when.
        same_data : bool, default False
            Your word that the lost part had this copy's supernovae and split, and no others.
            Without this or `lost`, it may have shown those of any later release too.
        parted : int, optional
            Your word that the lost part had this log's entries up to this one. Without this or
            `lost`, it may have parted before any freeze.
        confirm : callable, optional
            Asked, as for `unblind`, before a loss is logged of which the worst must be assumed.

        Returns
        -------
        str
            A checkpoint to keep.

        Raises
        ------
        Refusal
            If the key is not a holder's, or nothing is known to be lost.
        """
        from blindtwins.study.keys.acknowledge import acknowledge

        (holder,) = _unlock(key, passphrase)
        return acknowledge(
            self._ledger,
            holder,
            reason,
            places=[Path(lost)] if lost else [],
            checkpoints=checkpoints_in(checkpoint),
            opened=opened,
            same_data=same_data,
            parted=parted,
            confirm=confirm,
        )

    def sync(self, other: Location) -> Synced:
        """Bring this copy of the study and another to the same history. It needs no key.

        No entry is lost, and every checkpoint of either copy stays valid. Files in `protocols` and
        your own code's files are not copied, though the log has every version that was run.

        Parameters
        ----------
        other : str or Path
            The other copy's folder, which is changed too.

        Returns
        -------
        Synced
            How many entries went each way, and any runs that have new numbers.

        Raises
        ------
        Refusal
            If both copies changed the data, the split, the holders, a freeze or a vault since they
            parted. Neither is changed.
        InputError
            If the folder is not a copy of this study.
        """
        from blindtwins.study.actions.sync import sync

        return sync(self._ledger, Ledger(Path(other)))

    def reproduce(
        self, run: int | None = None, *, run_code: bool = False, jobs: int | None = None
    ) -> list[Reproduction]:
        """Compute the frozen runs again from the stored spectra, and compare. Nothing is written.

        It uses the logged protocols, no cache and no key, and works while the vaults are sealed.

        Parameters
        ----------
        run : int, optional
            Check this run, in place of the frozen ones.
        run_code : bool, default False
            Allow an analyst's logged code to run. It can do anything that you can: read it first,
            and do not run it in an account that has a key holder's key.
        jobs : int, optional
            How many processes to use. The default is one for each core.

        Returns
        -------
        list of Reproduction
            One for each run.

        Raises
        ------
        Refusal
            If nothing is frozen, or only the audit log is here.
        CheckFailed
            If the log or the store fails verification.
        """
        with nullcontext() if run_code else _key_holders_own():
            from blindtwins.study.actions.reproduce import reproduce

            return reproduce(self._ledger, run, self._workers(jobs, cache=False), run_code)

    def check_key(self, key: Location, *, passphrase: Passphrase = None) -> str:
        """Check that a key holder's key and passphrase still work. Nothing is opened or written.

        Parameters
        ----------
        key : str or Path
            The holder's secret key file.
        passphrase : str or callable, optional
            Unlocks the key. A function of no arguments is called once for each key that is
            protected, so `getpass.getpass` keeps the passphrase out of a notebook.

        Returns
        -------
        str
            The holder's name.

        Raises
        ------
        Refusal
            If the passphrase is wrong, or the key is not that of a holder of this study.
        InputError
            If the file is not a secret key.
        """
        from blindtwins.study.keys.holders import check_key

        (holder,) = _unlock(key, passphrase)
        check_key(self._ledger, holder)
        return holder.name

    def replace_holder(
        self, name: str, new: Location, key: Keys, *, reason: str, passphrase: Passphrase = None
    ) -> Decision:
        """Approve replacing a key holder, as after a lost key. It needs a quorum, like `unblind`.

        Parameters
        ----------
        name : str
            The holder to replace, as listed in `status().holders`.
        new : str or Path
            The `.pub` file of the key that takes their place.
        key : str, Path or a sequence of them
            A key holder's secret key file, or several holders' files to approve at once.
        reason : str
            Why, in up to 10,000 characters. It goes in the log, for reviewers.
        passphrase : str or callable, optional
            Unlocks the key. A function of no arguments is called once for each key that is
            protected, so `getpass.getpass` keeps the passphrase out of a notebook.

        Returns
        -------
        Decision
            Its `done` is true if the holder is now replaced.

        Raises
        ------
        Refusal
            If a key is not a holder's, or the passphrase is wrong. The attempt is logged.
        InputError
            If no holder has that name, the new key is already a holder's, or the reason is empty.
        """
        from blindtwins.study.keys.holders import replace_holder
        from blindtwins.study.keys.quorum import logging_refusals

        with logging_refusals(self._ledger, f"replace {name}") as keys:
            keys += _unlock(key, passphrase)
            return replace_holder(self._ledger, name, read_public_key(Path(new)), keys, reason)

    def distance(self, source: Any, run: int | None = None, **reading: Any) -> DataFrame:
        """Measure the distances of new supernovae from their twins, and by the protocol's methods.

        The new supernovae are not added to the study, but their names are logged. Each needs
        calibrated flux and a date of maximum; one spectrum near maximum is enough. Quote the
        distance by the method that the protocol's ``[result]`` names, which is ``attrs["quote"]``.

        Parameters
        ----------
        source : str, Path, DataFrame, astropy Table or iterable of Supernova
            The new supernovae, in any form that `ingest` takes.
        run : int, optional
            The run's number, counted from 1. The default is the latest run or, if the study was
            frozen after that run, the freeze's primary run.
        **reading
            What the files do not say themselves, as for `ingest`. See `ReadOptions`.

        Returns
        -------
        DataFrame
            A row for each new supernova. What could not be measured is None or NaN.

            - `name`, `z_cmb`: the supernova, and its redshift in the CMB frame.
            - `mu`, `mu_err`: its distance modulus minus that at z = 0.05, and the 1σ error, mag.
            - `residual`, `residual_err`: `mu` minus what the protocol's cosmology predicts, mag;
              positive is farther. This error includes the supernova's own peculiar velocity.
            - `problem`: why there is no distance, if there is none.
            - `twins`, `n_twins`: a list with each twin's `name`, `xi`, `delta_m` and `delta_ebv`
              (the new supernova minus the twin, mag), and its length.
            - `xi_cutoff`: the largest ξ that counts as a twin of this supernova.
            - `bias`: the offset that was subtracted from the twins' mean ΔM, mag.
            - `phases`, `coverage`: the phases of the spectra used, in rest-frame days, and the
              fraction of the wavelength bins that they cover.
            - `notes`: a list of cautions, such as an arbitrary zero point.
            - `spectral_mu`, `spectral_mu_err`, `spectral_residual`, `spectral_residual_err`: the
              same four numbers by the method `spectral`, fitted on training. Each method of the
              run's protocol has four such columns. Those of `twins` repeat the first four.
            - `flag`: if the protocol has methods, any caution such as that the supernova is
              unlike any in training, or why the methods cannot use it.
            - `sample`: "training" or "combined", whichever supplied the twins.
            - `status`: how blind it is; see `StudyStatus`.

        Raises
        ------
        Refusal
            If no vault is open, there is a veil, or one of these supernovae is sealed here.
        InputError
            If the data cannot be read, a keyword is unknown, or there is no such run.
        """
        from blindtwins.readers.read import read_with
        from blindtwins.study.actions.distance import distances
        from blindtwins.study.views.frames import labelled

        view = self._view(run)
        view.gate.require_open(sample := view.gate.widest_sample())
        found = distances(self._ledger, view, read_with(source, reading, whole=True))
        table = labelled(found, view.gate.standing(sample, of="scatter"))
        table.attrs["quote"] = view.protocol.result.method
        return table
