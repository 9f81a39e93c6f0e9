import cv2
import numpy as np
import pytest
from matplotlib import cbook

from av_tracking.vision.face_search import FaceSearch
from av_tracking.vision.networks import YuNet

SHAPE, PERIOD, THRESHOLD = (384, 512), 0.125, 0.5


class MeteredYuNet(YuNet):
    searched = 0  # pixels

    def detect(self, pixels, threshold):
        self.searched += pixels.shape[0] * pixels.shape[1]
        return super().detect(pixels, threshold)


@pytest.fixture(scope="module")
def network():
    return MeteredYuNet()


def image(*corners):
    """A portrait at each left and top."""
    portrait = cv2.imread(str(cbook.get_sample_data("grace_hopper.jpg", asfileobj=False)))
    pixels = np.full((*SHAPE, 3), 90, np.uint8)
    for left, top in corners:
        pixels[top : top + 90, left : left + 77] = cv2.resize(portrait, (77, 90))
    return pixels


def share_searched(network, script):
    """Of all but the first image. Each must give the faces that a search of all of it does."""
    search, searched = FaceSearch(network), []
    for step, corners in enumerate(script):
        pixels, network.searched = image(*corners), 0
        found = search.find(pixels, step * PERIOD, max(SHAPE), THRESHOLD, whole=False)
        searched.append(network.searched / np.prod(SHAPE))
        expected = network.detect(pixels, THRESHOLD)
        assert len(found.mouths) == len(expected.mouths) == len(corners)
        assert np.sort(found.mouths, axis=0) == pytest.approx(
            np.sort(expected.mouths, axis=0), abs=1.5
        )
    return np.mean(searched[1:])


def test_walkers_are_followed_in_a_part_of_the_image(network):
    script = [[(12 * step, 40), (430 - 9 * step, 200)] for step in range(8)]
    assert share_searched(network, script) < 0.3


def test_an_empty_room_is_not_searched(network):
    assert share_searched(network, [[]] * 3) == 0


@pytest.mark.parametrize(
    "script",
    [
        [[], [], [(300, 100)]],
        [[(20, 40)], [(20, 40), (400, 250)]],
        [[(20, 40)], [(350, 200)]],
        [[(100, 40)], [(100, 40), (180, 40)], [(100, 40), (180, 40)]],
        [[(435, 294)], [(435, 294)], [], [(435, 294)]],
    ],
    ids=["newcomer", "second", "leap", "side by side", "corner"],
)
def test_every_face_is_found_at_once_and_only_once(network, script):
    share_searched(network, script)


def test_a_stream_may_change_its_shape(network):
    search = FaceSearch(network)
    for step, pixels in enumerate([image((400, 40)), image((20, 40))[:, :200]]):
        assert len(search.find(pixels, step, max(SHAPE), THRESHOLD, whole=False).mouths) == 1
    for step in (2, 3):
        sliver = np.full((1, 512, 3), 50 * step, np.uint8)
        assert not len(search.find(sliver, step, max(SHAPE), THRESHOLD, whole=False).mouths)
