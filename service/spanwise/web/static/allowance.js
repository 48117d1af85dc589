// Which design code's allowance is set beside the measurements.

export const codeName = (code) => (code.case === "all" ? code.code : `${code.code}: ${code.case}`);

function usualName(site) {
  if (site.limits === "us") return "AASHTO LRFD: truck or tandem";
  return `Eurocode 1, in LM1: ${site.lanes.length > 1 ? "two lanes" : "one lane, moment"}`;
}

/** The reader's choice, or else the code that goes with the site's legal limits. */
export function chosenCode(scope, codes) {
  const named = (name) => codes.find((code) => codeName(code) === name);
  return named(scope.chosen.code) ?? named(usualName(scope.site)) ?? codes[0];
}

export const unverifiedMark = (code) => (code.verified ? "" : " (unverified)");
