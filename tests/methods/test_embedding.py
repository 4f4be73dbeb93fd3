import extinction
import numpy as np

from blindtwins.methods.embedding import isomap
from blindtwins.protocol.methods import EmbeddingSettings


def test_the_released_coordinates_follow_from_the_released_spectra(data):
    released = np.load(data("embedding") / "twins_embedding_1.npz")
    ours = isomap(released["ref_values"], EmbeddingSettings()).transform(released["ref_values"])
    theirs = released["ref_coordinates"]
    np.testing.assert_allclose(ours * np.sign(np.sum(ours * theirs, axis=0)), theirs, atol=1e-6)
    law = extinction.fitzpatrick99(released["wave"], 1.0, EmbeddingSettings().rv)
    np.testing.assert_allclose(law, released["color_law"], atol=1e-6)
