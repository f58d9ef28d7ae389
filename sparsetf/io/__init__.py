"""Audio files as arrays, and estimators applied to files of any length."""

# Names that are not in __all__ serve the rest of sparsetf, and are not public.
from sparsetf.io._arrays import read_audio, write_audio
from sparsetf.io._atomic import check_target as check_target
from sparsetf.io._atomic import scratch_folder as scratch_folder
from sparsetf.io._atomic import whole_file as whole_file
from sparsetf.io._formats import CONTAINERS as CONTAINERS
from sparsetf.io._formats import check_name as check_name
from sparsetf.io._formats import extension_of as extension_of
from sparsetf.io._reading import DecodedFile as DecodedFile
from sparsetf.io._reading import read as read
from sparsetf.io._restoring import Restoration as Restoration
from sparsetf.io._restoring import RestoredFile, restore_file
from sparsetf.io._restoring import layer_paths as layer_paths

__all__ = ["RestoredFile", "read_audio", "restore_file", "write_audio"]
