import pytest

from funder41_pipeline.commands.resolving import new_resolver
from funder41_pipeline.funders.cascade import Matcher
from funder41_pipeline.text.weighing import Kind
from funder41_pipeline_tests.funders.world import build_index, record


def body(id, name, country, city, kind="education", **fields):
    return record(name, country, id=id, city=city, types=(kind, "funder"), **fields)


def campus(id, name, city, region, system):
    return body(id, name, "US", city, region=region, parents=(system,))


RECORDS = [
    body("uc", "University of California System", "US", "Oakland", aliases=("University of California",)),
    campus("berkeley", "University of California, Berkeley", "Berkeley", "California", "uc"),
    campus("ucsd", "University of California San Diego", "San Diego", "California", "uc"),
    campus("ucsf", "University of California, San Francisco", "San Francisco", "California", "uc"),
    body("usd", "University of San Diego", "US", "San Diego", region="California"),
    body("illinois", "University of Illinois System", "US", "Urbana", aliases=("University of Illinois",)),
    campus("urbana", "University of Illinois Urbana-Champaign", "Urbana", "Illinois", "illinois"),
    body("ncsu", "North Carolina State University", "US", "Raleigh"),
    body("ecnu", "East China Normal University", "CN", "Shanghai"),
    body("buct", "Beijing University of Chemical Technology", "CN", "Beijing"),
    body("nims-jp", "National Institute for Materials Science", "JP", "Tsukuba", "facility"),
    body("nims-kr", "National Institute for Mathematical Sciences", "KR", "Daejeon", "facility"),
    body("usgs", "United States Geological Survey", "US", "Reston", "government"),
    body("cite", "Université Paris Cité", "FR", "Paris", aliases=("Université de Paris",)),
    body("paris1", "Université Paris 1 Panthéon-Sorbonne", "FR", "Paris"),
    body("paris8", "Université Paris VIII", "FR", "Saint-Denis"),
    body("paris12", "Université Paris-Est Créteil", "FR", "Créteil", aliases=("Université Paris XII-Val-de-Marne",)),
    body("jaea", "Japan Atomic Energy Agency", "JP", "Tokai", "facility"),
    body("atom", "Atom Trust, Atom Fund", "JP", "Tokai", aliases=("Atom Bank", "Atom Club", "Atom Lab", "Atom Arts")),
    body("duke", "Duke University", "US", "Durham"),
    body("emory", "Emory University", "US", "Atlanta"),
    body("mit", "Massachusetts Institute of Technology", "US", "Cambridge", acronyms=("MIT",)),
]
RESOLVER = new_resolver(Matcher(build_index(RECORDS)))

ADDRESSES = {
    "cut words": ("Univ Calif Berkeley, Dept Stat, Berkeley, CA 94720 USA.", "berkeley"),
    "in capitals, beside a near namesake": ("UNIV CALIF SAN DIEGO, DEPT MATH, LA JOLLA, CA 92093 USA", "ucsd"),
    "an abbreviation of two words": ("Beijing Univ Chem Technol, Coll Sci, Beijing 100029, Peoples R China.", "buct"),
    "the country tells what is cut": ("Natl Inst Mat Sci, Tsukuba, Japan", "nims-jp"),
    "another country, another word": ("Natl Inst Mat Sci, Daejeon, South Korea", "nims-kr"),
    "nothing tells what is cut": ("Natl Inst Mat Sci", ""),
    "a point of the compass": ("N Carolina State Univ, Raleigh, NC 27695 USA", "ncsu"),
    "one that reads as a conjunction": ("E China Normal Univ, Shanghai, Peoples R China", "ecnu"),
    "a cut word that is no word": ("US Geol Survey, Reston, VA USA", "usgs"),
    "a city stuck to the name": ("Natl Inst Mat Sci Tsukuba, Japan", "nims-jp"),
    "a campus after its system": ("Univ Calif, Dept Phys, Berkeley, CA 94720 USA", "berkeley"),
    "a campus in its system's city": ("University of Illinois, Department of Physics, Urbana, IL", "urbana"),
    "the system itself": ("University of Illinois System, Urbana, IL", "illinois"),
    "the system, by an alias": ("University of California System, Berkeley, CA", "uc"),
    "a system with no campus's city": ("University of California, Oakland, CA", "uc"),
    "a number for a numeral": ("Université Paris 12, Créteil, France", "paris12"),
    "a numeral that is a stop word": ("Université de Paris I, Paris, France", "paris1"),
    "a number that nobody has": ("Université Paris VII, Paris, France", ""),
    "initials between name and campus": ("University of California (K.L.M.), San Francisco", "ucsf"),
    "initials like an acronym": ("Neurology (A.B., M.I.T.), Emory University, Atlanta; Cambridge, USA", "emory"),
    "initials without stops": ("Neurology (AB, MIT), Emory University, Atlanta; Cambridge, USA", "emory"),
    "a body in brackets": ("Neurology (Emory University, Duke University), USA", "emory duke"),
    "an unlisted abbreviation": ("Japan Atom Energy Agcy, Tokai, Japan", "jaea"),
    "letters as marks": ("aUniversité Paris VIII, France; ᵇEmory University, Atlanta, USA", "paris8 emory"),
    "a letter before a proper name": ("bDuke University, Durham, USA", "duke"),
    "marks after the names": ("Duke University1, Emory University2", "duke emory"),
    "marks of LaTeX": (r"$^{1}$Duke University \textsuperscript{2}Emory University", "duke emory"),
}


@pytest.mark.parametrize(("text", "expected"), ADDRESSES.values(), ids=ADDRESSES)
def test_addresses(text, expected):
    assert " ".join(found.organization.id for found in RESOLVER.answer(text, Kind.AFFILIATION).found) == expected


def test_the_token_of_an_abbreviated_name_is_as_written():
    (found,) = RESOLVER.answer("Univ Calif Berkeley, Berkeley, CA USA", Kind.AFFILIATION).found
    assert found.token == "Univ Calif Berkeley"
