// A scheme as a form: change any fee, and evaluate that.
import { seasonsSent, server, submit } from "./api.js";
import { attempt, h, table } from "./dom.js";

const payerOf = (entry) => entry.fleet_id || `any ${entry.powertrain.replace("POWERTRAIN_", "").toLowerCase()}`;

export function feeForm({ scheme: given, scenario }, job) {
  const [scheme, notice, currency] = [structuredClone(given), h("div"), scenario.currency || "money"];
  const input = (entry, name, label) =>
    h("input", {
      type: "number",
      step: "any",
      required: true,
      readonly: server.read_only,
      value: entry[name],
      "aria-label": label,
      oninput: ({ target }) => (entry[name] = target.valueAsNumber),
    });

  const placeOf = (fee) => [fee.site_id, fee.waste_type].filter(Boolean).join(", ");
  const payers = [...new Set(scheme.fees.map(payerOf))];
  const fees = [...new Set(scheme.fees.map(placeOf))].map((place) => [
    place,
    ...payers.map((payer) => {
      const fee = scheme.fees.find((each) => placeOf(each) === place && payerOf(each) === payer);
      return fee && input(fee, "fee_per_tonne", `Fee at ${place} for ${payer}`);
    }),
  ]);
  const charges = scheme.fleet_charges.map((charge) => [
    payerOf(charge),
    input(charge, "per_km", `Charge a km for ${payerOf(charge)}`),
    input(charge, "per_truck", `Charge a truck for ${payerOf(charge)}`),
  ]);
  if (fees.length + charges.length === 0) return null;

  const season = seasonsSent.get(job.id);
  const isOfFirstDay = job.kind.endsWith("season") && !season;
  const task = () => {
    if (season) return { evaluate_season: { ...season, scheme } };
    // A season's fees may name sites that its first day lacks, which only a season's task allows.
    return isOfFirstDay ? { evaluate_season: { days: [scenario], scheme } } : { evaluate: { scenario, scheme } };
  };
  const button = h("button", { class: "primary" }, isOfFirstDay ? "Evaluate on the first day" : "Evaluate these fees");
  return h(
    "form",
    { onsubmit: attempt(notice, () => submit(task())) },
    h("h2", {}, `Fees, ${currency} a tonne (below 0 the carrier is paid)`),
    fees.length > 0 && table(["Facility", ...payers], fees),
    charges.length > 0 && table(["Charges", "Each km", "Each truck used"], charges),
    !server.read_only && h("div", { class: "fields" }, button),
    notice,
  );
}
