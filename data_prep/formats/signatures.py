"""Know a file by its first bytes, so that one we do not read is named as what it is."""

from pathlib import Path

from data_prep.errors import InputError

# The suffix under which such a file is read, whatever its own.
_READ_AS = {
    (b"CDF\x01", b"CDF\x02", b"\x89HDF\r\n"): ".nc",
    (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+", b"ncols ", b"NCOLS ", b"ncols\t"): ".tif",
    (b"PAR1\x15",): ".parquet",
    (b"<stata_dta>",): ".dta",
    (b'{"', b'{ "', b"{\n", b"{\r"): ".geojson",
}
_NOT_READ = {
    (b"GRIB\0", b"GRIB\xff"): ("GRIB", "cdo -f nc4 copy {} out.nc, or ecCodes' grib_to_netcdf"),
    (b"BUFR\0",): ("BUFR", "pdbufr in Python, and save the table as CSV"),
    (b"\x0e\x03\x13\x01",): ("HDF4", "gdal_translate, or h4tonccf {}"),
    (b"CDF\x05",): ("NetCDF's CDF-5 variant", "nccopy -k nc4 {} out.nc"),
    (b"MATLAB 5", b"MATLAB 7"): ("MATLAB data", "writetable in MATLAB"),
    (b"$FL2", b"$FL3"): ("SPSS data", "haven::read_sav and write.csv in R"),
    (b"\0" * 12 + b"\xc2\xea\x81\x60", b"HEADER RECORD*******LIB"): (
        "SAS data",
        "pandas.read_sas and to_csv",
    ),
    (b"ARROW1", b"FEA1"): ("Feather", "pandas.read_feather and to_parquet"),
    (b"\x93NUMPY",): ("a NumPy array", "pandas.DataFrame and to_csv, naming its columns"),
    (b"SQLite format 3",): ("an SQLite database", "sqlite3 -header -csv {} 'select * from TABLE'"),
    (b"\0\x01\0\0Standard ",): ("an Access database", "mdb-export {} TABLE"),
    (b"%PDF-",): ("a PDF document", "Tabula, or ask its publisher for the table"),
    (b"7z\xbc\xaf", b"Rar!\x1a"): ("an archive", "7z x {}"),
    (b"\x89PNG", b"\xff\xd8\xff"): (
        "a picture",
        "gdal_translate {} out.tif, if it has a world file",
    ),
    (b"<!DOCTYPE html", b"<!doctype html", b"<html"): (
        "a web page, perhaps of a failed download",
        "pandas.read_html if it shows a table",
    ),
}


def true_suffix(path: Path, known: bool) -> str:
    """The file's own if that is a `known` one, or else what its content shows."""
    with path.open("rb") as file:
        start = file.read(128)
    suffix = path.suffix.lower()
    for marks, (name, tool) in _NOT_READ.items():
        grib = name == "GRIB" and (suffix.startswith((".grib", ".grb")) or b"\r\r\nGRIB" in start)
        if (grib or start.startswith(marks)) and suffix != ".gpkg":
            raise InputError(
                f"is {name}, which is not read; convert it with {tool.format(path.name)}"
            )
    if known:
        return suffix
    return next((own for marks, own in _READ_AS.items() if start.startswith(marks)), suffix)
