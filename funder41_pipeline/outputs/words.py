"""What each state means, in the words that the pages, the report and the summary share."""

from funder41_pipeline.awards import records
from funder41_pipeline.links import records as links

GRANT_STATES = {
    records.IN_ESPLORO: "Esploro has it, by its export or by an import that you recorded.",
    records.TO_LOAD: "It is in the file to import.",
    records.LEFT_OUT: "It has a code, but is not among the grants chosen for loading: by default, it has no title.",
    records.NO_CODE_YET: "Its funder is not settled yet, or Esploro lacks that funder.",
    records.DOUBTFUL: "The number is too cut or too bare to tell whose grant it is.",
    records.DROPPED: "A person dropped it, so it is neither loaded nor linked.",
}
LINK_STATES = {
    links.LINKED: "The article shows the grant in Esploro.",
    links.READY: "The article and the grant are both in Esploro, and can be linked.",
    links.GRANT_NOT_IN_ESPLORO: "The grant has to be imported first.",
    links.NO_ASSET: "Esploro has no article with this DOI, or the work has no DOI.",
    links.AMBIGUOUS: "Esploro has this number under an unrelated funder too, so link it by hand.",
    links.REMOVED: "It was linked from here, and somebody has since removed it. It is not made again.",
    links.NOT_ASKED: "Esploro has not been asked about this article.",
}
