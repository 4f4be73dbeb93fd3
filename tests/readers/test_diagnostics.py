"""How problems are reported."""

from tests.readers.samples import refusal


def test_hundreds_of_problems_are_summarised(native):
    with (native / "spectra.csv").open("a") as file:
        file.writelines(f"SNa,55002.5,gone/{n}.dat,x\n" for n in range(400))
        file.write("SNz,55002.5,spectra/0_0.dat,x\n")
    error = refusal(native)
    assert len(error.problems) == 402
    assert len(str(error).splitlines()) < 15
    assert "395 more" in str(error) and "SNz is not in the table" in str(error)
