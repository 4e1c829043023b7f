#include <set>

#include "base/text.hpp"
#include "commands.hpp"
#include "costmodel/operator_price.hpp"
#include "describe.hpp"
#include "report/explanation.hpp"
#include "report/prediction_tables.hpp"
#include "scenario_flags.hpp"

namespace secdtd::cli {
namespace {

struct SizeFlag {
  std::size_t OperatorRequest::*size;
  const char* key;
  const char* name;
  const char* help;
};

constexpr std::array<SizeFlag, 11> size_flags{{
    {&OperatorRequest::rows, "rows", "--rows", "of the operand; for a step of a drop, the tokens"},
    {&OperatorRequest::inner, "inner", "--inner",
     "the size that a matrix product sums over; for embed, the vocabulary"},
    {&OperatorRequest::columns, "columns", "--columns", "of the result; for a step of a drop, the hidden size [768]"},
    {&OperatorRequest::count, "count", "--count", "values that stand alone, in place of rows and columns"},
    {&OperatorRequest::batch, "batch", "--batch", "matrix products at once, such as attention's heads [1]"},
    {&OperatorRequest::heads, "heads", "--heads", "of a step of a drop [12]"},
    {&OperatorRequest::keep, "keep", "--keep",
     "tokens that a drop keeps [half], or values that choose marks in a row [1]"},
    {&OperatorRequest::bits, "bits", "--bits", "of a primitive's values; an operator takes the framework's [32]"},
    {&OperatorRequest::out_bits, "out_bits", "--out-bits",
     "of the result of multiply [the same] or extend [twice as many]"},
    {&OperatorRequest::shift, "shift", "--shift", "the bits that truncate drops [12]"},
    {&OperatorRequest::index_bits, "index_bits", "--index-bits", "of lookup's index [8]"},
}};

OperatorRequest read_request(const Arguments& arguments) {
  OperatorRequest request{lower_case(arguments.text("NAME"))};
  for (const SizeFlag& flag : size_flags) {
    if (arguments.has(flag.name)) request.*flag.size = arguments.count(flag.name, 1, most_operator_size);
  }
  if (request.name != "score" && request.name != "select" && request.name != "compact")
    arguments.forbid({"--select", "--rounds", "--compact"}, "to anything but a step of a drop");
  const DropChoice drop = read_drop_settings(arguments, DropScheme::secdtd);
  if (drop.fastest_selection) throw InputError("--select: 'auto' does not apply to one operator; name a method");
  request.drop = drop.settings;
  return request;
}

Table parts_of(const OperatorForecast& price) {
  Table table;
  for (const sim::StageCost& stage : price.prediction.run.stages) {
    const bool converts = stage.stage->name == "convert";
    table.push_back(Record{{"stage", converts ? "convert" : price.request.name}, {"detail", stage.stage->detail}} +
                    bounded_fields_of(stage.cost, price.bar));
  }
  return table;
}

Table primitives_of(const OperatorForecast& price, const sim::Network& network, std::size_t cores) {
  Table table;
  const Forecast forecast{price.prediction, price.bar, price.bar};
  std::set<std::string> explained;
  for (const sim::StageCost& stage : price.prediction.run.stages) {
    if (stage.cost.time.total().count() == 0 || !explained.insert(stage.stage->name).second) continue;
    const Table rows = explain_stage(forecast, stage.stage->name, std::nullopt, network, cores);
    table.insert(table.end(), rows.begin(), rows.end());
  }
  return table;
}

int run(const Arguments& arguments, const Console& console) {
  const Format format = arguments.format();
  const OperatorRequest request = read_request(arguments);
  System system = read_system(arguments, load_shape("bert-base"));
  system.machine.itemise = arguments.has("--explain");
  const sim::Network network = read_network(arguments, system.machine);
  const OperatorForecast price = forecast_operator(system, request, network);

  Record inputs{{"operator", request.name}};
  std::vector<std::string> sizes;
  for (const SizeFlag& flag : size_flags) {
    const std::size_t size = price.request.*flag.size;
    if (size == 0) continue;
    inputs.push_back({flag.key, size});
    sizes.push_back(fmt::format("{} {}", heading_of(flag.key), size));
  }
  const sim::Cost& cost = price.cost;
  const Assessment& assessment = price.assessment;
  const Record totals =
      inputs +
      Record{{"framework", system.framework.name},
             {"machine", system.machine.name},
             {"threads", system.machine.workers},
             {"cores", system.machine.cores}} +
      secdtd::fields_of(network) + secdtd::fields_of(cost, price.bar) +
      Record{
          {"bottleneck", cost.time.bottleneck()},  {"server_cpu_seconds", cost.cpu.server},
          {"client_cpu_seconds", cost.cpu.client}, {"dealer_bytes", cost.dealer},
          {"basis", name_of(assessment.basis)},    {"origin", name_of(assessment.operators.front().standing.origin)}} +
      tcp_fields_of(network) + bounds_of("seconds", price.bar.around(cost)) + secdtd::fields_of(price.over_tcp);
  const Table parts = parts_of(price);
  const Table primitives = arguments.has("--explain") ? primitives_of(price, network, system.machine.cores) : Table{};
  Record record = totals + secdtd::fields_of(price.bar) +
                  Record{{"conversions", bounded_fields_of(price.conversions, price.bar)},
                         {"setup", bounded_fields_of(price.prediction.setup, price.bar)},
                         {"notes", list_of(assessment.notes)},
                         {"stages", rows_of(parts)}};
  if (arguments.has("--explain")) record.push_back({"primitives", rows_of(primitives)});

  const auto line = [&](std::string_view what, const sim::Cost& of) {
    return fmt::format("{}{}: {}.\n", what, describe(price.bar.around(of)), describe(of.traffic));
  };
  std::string text = fmt::format("{} under {}: {}\nNetwork: {}\nMachine: {}\n\n", printable(request.name),
                                 system.framework.name, join(sizes), describe(network), describe(system.machine));
  if (parts.size() > 1) text += render(parts) + "\n";
  if (!primitives.empty()) text += render(primitives) + "\n";
  text += line("It takes ", cost);
  if (const std::string over_tcp = tcp_sentence(price.over_tcp, cost.time.total()); !over_tcp.empty())
    text += over_tcp + "\n";
  if (price.conversions.time.total().count() > 0)
    text += line("Its conversions, apart from that, take ", price.conversions);
  if (cost.dealer.count > 0) text += fmt::format("A dealer sends {}, apart from that.\n", to_text(cost.dealer));
  text += fmt::format("The bottleneck is {}. Basis: {}.\n{}\n", cost.time.bottleneck(), name_of(assessment.basis),
                      bar_line(price.bar));
  for (const std::string& note : assessment.notes) text += fmt::format("Note: {}\n", note);
  console.print_result(format, text, record, primitives.empty() ? Table{totals} : primitives);
  if (format == Format::table || format == Format::json) return exit_done;
  for (const std::string& note : assessment.notes) console.note("note: " + note);
  return exit_done;
}

}  // namespace

Command operator_command() {
  std::vector<std::string> names;
  for (const std::string_view name : operator_names()) names.emplace_back(name);
  const std::string operators = join(names);
  const std::vector<std::string> primitives(primitive_names.begin(), primitive_names.end());
  names.insert(names.end(), primitives.begin(), primitives.end());
  Flags flags{
      {"NAME", "TEXT",
       fmt::format("an operator ({}), or a primitive ({}, or a framework file's own)", operators, join(primitives)), "",
       names}};
  for (const SizeFlag& flag : size_flags) flags.push_back({flag.name, "N", flag.help});
  Flags system = system_flags();
  std::erase_if(system, [](const Flag& flag) { return flag.name == "--overlap"; });
  return {"operator",
          "Price one operator or one primitive, at any size",
          {"secdtd operator softmax --rows 384 --columns 32 --network wan",
           "secdtd operator compare --count 1000 --bits 32 --framework native",
           "secdtd operator linear --rows 128 --inner 768 --columns 3072 --framework bumblebee --explain"},
          flags + selection_flags("--select") + Flags{compact_flag()} + network_flags("wan") + link_flags() + system +
              Flags{{"--explain", "", "breaks it down to its primitives, with their formulas"}, format_flag()},
          run};
}

}  // namespace secdtd::cli
