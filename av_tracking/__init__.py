"""Who is around a robot, where, who is speaking, and each person's voice."""

from pkgutil import extend_path

# The generated ``av_tracking.msg`` lives in the colcon install tree, apart from these sources.
__path__ = extend_path(__path__, __name__)
__version__ = "0.1.0"
