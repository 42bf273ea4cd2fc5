"""A few funders, and a home's worth of listings judged and settled in memory."""

from collections import Counter

from msgspec import structs

from funder41_pipeline.awards.attribution.identity import Identities
from funder41_pipeline.awards.attribution.judge import Judge
from funder41_pipeline.awards.attribution.settling import Bucket
from funder41_pipeline.awards.numbers.formats import Format
from funder41_pipeline.awards.numbers.reader import Reader
from funder41_pipeline.funders import decided
from funder41_pipeline.funders.cascade import Matcher
from funder41_pipeline.records import Decision
from funder41_pipeline.sources.references.rules import read_formats
from funder41_pipeline_tests.funders.world import build_index, code_of, match, record

FUNDERS = {
    "NSF": record("U.S. National Science Foundation", id="021nxhr62"),
    "DMR": record("Division of Materials Research", parents=("021nxhr62",)),
    "LANKA": record("National Science Foundation of Sri Lanka", "LK"),
    "NIH": record("National Institutes of Health", id="01cwqze88"),
    "FNIH": record("Foundation for the National Institutes of Health"),
    "NIGMS": record("National Institute of General Medical Sciences", id="04q48ey07", parents=("01cwqze88",)),
    "NIDCR": record("National Institute of Dental Research", id="004a2wv92", parents=("01cwqze88",)),
    "LAB": record("Laboratory of Cell Rhythms", parents=("04q48ey07",)),
    "NEH": record("National Endowment for the Humanities", id="02vdm1p28"),
    "DOE": record("United States Department of Energy", id="01bj3aw27"),
    "DOD": record("United States Department of Defense", id="0447fe631"),
    "CDC": record("Centers for Disease Control and Prevention", id="042twtr12"),
    "GATES": record("Gates Foundation", id="0456r8d26"),
    "STFC": record("Science and Technology Facilities Council", "GB", id="057g20z61"),
    "ANID": record("Agencia Nacional de Investigación y Desarrollo", "CL", id="02ap3w078"),
    "AEI": record("Agencia Estatal de Investigación", "ES", id="003x0zc53"),
    "MINECO": record("Ministry of Economy, Industry and Competitiveness", "ES", id="034900433"),
    "MICINN": record("Ministerio de Ciencia e Innovación", "ES", id="05r0vyz12"),
    "EC": record("European Commission", "BE", id="00k4n6c32"),
    "ERC": record("European Research Council", "BE", id="0472cxd90", parents=("00k4n6c32",)),
    "CIHR": record("Canadian Institutes of Health Research", "CA", id="01gavpb45"),
    "NSERC": record("Natural Sciences and Engineering Research Council", "CA", id="01h531d29"),
    "NSFC": record("National Natural Science Foundation of China", "CN", id="01h0zpd94"),
    "PEKING": record("Peking Orchard Fund", "CN"),
    "OAK": record("Oakhurst Trust", acronyms=("OAKT",)),
    "ELM": record("Elmfield Fund"),
    "ASH": record("Ashgrove Society"),
    "VR": record("Swedish Research Council", "SE", id="03zttf063"),
    "SPORT": record("Swedish Research Council for Sport Science", "SE"),
    "JSPS": record("Japan Society for the Promotion of Science", "JP", id="00hhkn466"),
    "NORWAY": record("The Research Council of Norway", "NO", id="00epmv149"),
    "DARPA": record("Defense Advanced Research Projects Agency", id="02caytj08", parents=("0447fe631",)),
    "FWF": record("FWF Austrian Science Fund", "AT", id="013tf3c58"),
    "MOORE": record("Gordon and Betty Moore Foundation", id="006wxqw41"),
    "WELLCOME": record("Wellcome Trust", "GB", id="029chgv08"),
    "ALLIANCE": record("Wellcome Trust Alliance", "IN"),
    "TUI": record("Tui Valley Trust", "NZ"),
}
NCI = record("National Cancer Institute", id="040gcmg81", parents=("01cwqze88",))
ROWLESS = record("Quillwort Bequest", id="05abbep66")
INDEX = build_index(FUNDERS.values(), without_rows=[NCI, ROWLESS], other_rows=[("41___LOCAL", "Parish Chest")])
CODES = {name: code_of(funder) for name, funder in FUNDERS.items()} | {"LOCAL": "41___LOCAL"}
NAMES = {code: name for name, code in CODES.items()} | {"": ""}
READER = Reader(read_formats())


def new_judge(names, decisions=None, formats=None, changes=None):
    """A funder's OpenAlex id is its name above. "NSF 2" is a second funder with that ROR id, and fewer works.

    "F9" has no row, and any other id is a funder that ROR lacks. `formats` stand in for the bundled ones,
    and `changes` gives other fields for a funder's match.
    """
    matches = []
    for name in names:
        known, choice = (FUNDERS | {"F9": ROWLESS}).get(name.split()[0]), (decisions or {}).get(name)
        found = match(
            INDEX, *((known.name, known.country) if known else (name, "US")), ror_id=known.id if known else ""
        )
        found = structs.replace(found, openalex_id=name, works=1 if " " in name else 9)
        found = structs.replace(found, **(changes or {}).get(name, {}))
        matches.append(
            decided.apply(choice and Decision(name, found.unique_funder, CODES.get(choice, choice)), found, INDEX)
        )
    return Judge(READER if formats is None else Reader(formats), Matcher(INDEX), matches)


def format_of(name, pattern, spelling="{0}", **fields):
    return Format(f"{name} {spelling}", FUNDERS[name].id, pattern, spelling, **fields)


def attributions(*works, learned_formats=(), exported=(), held=(), on_grants=(), **funders):
    """For each work, the attributions of its strings in order."""
    judge = new_judge({name for work in works for name in work}, **funders)
    candidates = [[candidate for _, found in judge.judge_cells(work) for candidate in found] for work in works]
    listings = Counter(candidate for of_work in candidates for candidate in of_work)
    identities = Identities(judge, exported, held, on_grants)
    bucket = Bucket(listings, judge.issuers, learned_formats)
    return [[identities.attribute(candidate, bucket) for candidate in of_work] for of_work in candidates]


def told(attribution):
    assert attribution.reason.endswith(".")
    return " ".join(filter(None, (attribution.status, NAMES[attribution.funder_code], attribution.grant_id)))


def firsts(*works, **home):
    """What became of each work's first number."""
    return [told(of_work[0]) for of_work in attributions(*works, **home)]
