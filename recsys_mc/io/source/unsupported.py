"""Formats that are not read, known by their first bytes, and what to do with each."""

import re

from recsys_mc.errors import DataError

_EXPORT = "Export the ratings as CSV"
_UNPACK = "Unpack it, and give the file inside"
_FORMATS = {
    rb"version https://(git-lfs|hawser)\.github\.com/spec": (
        "a Git LFS pointer, which stands in for a file that was not downloaded",
        "Run `git lfs pull` in its repository, or download the file itself",
    ),
    rb"MATLAB \d\.\d MAT-file": (
        "a MATLAB .mat file",
        f"{_EXPORT}, or in Python give a matrix from scipy.io.loadmat to Ratings.from_matrix",
    ),
    rb"RD[XAB][23]\n|[XB]\n\0\0\0[\2\3]": (
        "an R data file (.rda, .RData or .rds)",
        "Load it in R, and save the ratings as CSV with write.csv",
    ),
    rb"SQLite format 3\0": (
        "an SQLite database",
        f"{_EXPORT}, or in Python give the result of pandas.read_sql to Ratings.from_frame",
    ),
    rb"%%MatrixMarket": (  # its line of sizes would pass for a rating
        "a Matrix Market file",
        f"{_EXPORT}, or in Python use Ratings.from_matrix(scipy.io.mmread(path))",
    ),
    rb"\x93NUMPY": (
        "a NumPy .npy array",
        f"{_EXPORT}, or in Python use Ratings.from_matrix(numpy.load(path))",
    ),
    rb"\x80[\2-\5][\x95c}\](]": (
        "a Python pickle, which is not opened because it can run code",
        _EXPORT,
    ),
    rb"\x89HDF\r\n": ("an HDF5 file", _EXPORT),
    rb"ARROW1\0|FEA1\0": ("an Arrow or Feather file", f"{_EXPORT} or Parquet"),
    rb"\$FL[23]@|<stata_dta>": ("an SPSS or Stata file", _EXPORT),
    rb"%PDF-": ("a PDF document", _EXPORT),
    rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!|html)": (
        "XML or a web page",
        f"{_EXPORT}. If it was downloaded, the link may have led to a page about the file",
    ),
    rb"(?s).{257}ustar(\0|  \0)": ("a tar archive", _UNPACK),
    rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd": ("a 7-Zip, RAR or Zstandard archive", _UNPACK),
}


def refuse_unsupported(start: bytes, name: str) -> None:
    """Raise if a file's first few hundred bytes show one of these formats."""
    for signature, (what, way_out) in _FORMATS.items():
        if re.match(signature, start):
            raise DataError(f"{name} is {what}. {way_out}.")
