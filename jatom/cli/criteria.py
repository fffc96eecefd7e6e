"""`--criterion`, and its data from the list of atoms, read and checked without JAX."""

import re
import warnings

from jatom.cli.request import Request
from jatom.errors import InputError
from jatom.lists.case_list import Case
from jatom.lists.text import located, parse_number
from jatom.species.criteria import OF_ONE_STATE, WITH_ENERGY, WITH_NUMBERS, check_term
from jatom.species.measured import known_values, some


def read_terms(request: Request, texts: list[str], compare_hf: bool) -> dict[str, float]:
    """Return the weight of each term, from texts such as `ionisation,total=0.1`."""
    if len(texts) > 1 and set(texts) <= set(OF_ONE_STATE):  # as before there were sums
        warnings.warn("only the last --criterion counts: join terms by commas", stacklevel=2)
        texts = texts[-1:]
    terms: dict[str, float] = {}
    with located("--criterion"):
        for part in ",".join(texts or ["energy"]).lower().split(","):
            name, *given = re.split("[=:]", part, maxsplit=1)
            weight = parse_number(given[0]) if given else 1.0
            if (name := check_term(name.strip(), weight)) in terms:
                raise InputError(f"{name} occurs twice")
            terms[name] = weight
        if not any(terms.values()):
            raise InputError("a term must have a positive weight")
    for name in terms:
        if name in WITH_ENERGY and not request.entry.functional:
            cause = "it has no energy_functional"
            raise InputError(f"--criterion {name} with {request.model} is not supported: {cause}")
    flags = ["--compare-hf"] if compare_hf else []
    flags += [f"--criterion {name}" for name in ("match-hf", "density") if name in terms]
    if request.settings.scalar_relativistic and flags:
        cause = "hf has no such form"
        raise InputError(f"{flags[0]} with --scalar-relativistic is not supported: {cause}")
    return terms


def read_data(cases: list[Case], terms: dict[str, float]) -> dict[str, list[float]]:
    """Return the data that the list gives for each term. Others take those of jatom's tables."""
    columns = {name for case in cases for name in case.data}
    takers, found = [name for name in terms if name in WITH_NUMBERS], {}
    if "data" in columns and (len(takers) != 1 or takers[0] in columns):
        raise InputError(
            "the list's column data needs one criterion that takes it, ionisation or total: "
            "for both, name each column after its criterion"
        )
    for name in takers:
        if (column := "data" if "data" in columns else name) not in columns:
            known_values(name, (case.species for case in cases))
        elif lacking := [case.species.name for case in cases if column not in case.data]:
            raise InputError(f"the list's column {column} has no value for {some(lacking)}")
        else:
            found[name] = [case.data[column] for case in cases]
    return found
