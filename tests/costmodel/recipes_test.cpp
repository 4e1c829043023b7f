#include <doctest/doctest.h>

#include <string>

#include "base/presets.hpp"
#include "base/text.hpp"
#include "costmodel/recipes/expression.hpp"
#include "prediction.hpp"
#include "support/checks.hpp"
#include "support/scratch_folder.hpp"

namespace secdtd {
namespace {

using doctest::Approx;
using testing::check_mentions;
using testing::check_refused;
using testing::on_wan;
using testing::stages_named;

const std::string examples = SECDTD_FIXTURES "/../../examples/frameworks/";

double value_of(const std::string& text) {
  const recipes::Names names{[](const std::string& name) {
                               return name == "rows" ? std::optional(recipes::Meaning{.slot = 0}) : std::nullopt;
                             },
                             [] { return std::vector<std::string>{"rows"}; }};
  return recipes::Expression(JsonValue::parse({"e.json", json_text(text)}), names).number({12});
}

Operator sized(std::string_view name, std::size_t rows, std::size_t columns, std::size_t inner = 1) {
  Operator op = operator_named(name);
  op.tokens = op.rows = rows;
  op.columns = columns;
  op.inner = inner;
  return op;
}

Prediction alone(const System& system, const Operator& op) {
  return Predictor(system).predict(op, {}, sim::load_network("wan"));
}

sim::Cost calls_alone(const System& system, const std::vector<Call>& calls) {
  const auto price = [&](const CostModel& model) { return Stages{model.price(StageCalls{{"calls"}, calls})}; };
  return Predictor(system).predict(price, sim::load_network("wan")).run.total;
}

Standing standing_of(const System& system, const Operator& op) { return Predictor(system).cost_model().standing(op); }

System small(const std::string& framework) {
  System system = testing::one_layer(framework);
  system.model = {"small", 2, 32, 2, 64};
  return system;
}

/// Framework files in a scratch folder.
struct Files {
  testing::ScratchFolder folder;

  [[nodiscard]] System with(const std::string& members) const {
    return small(folder.write("f.json", "{" + members + "}"));
  }
  [[nodiscard]] System softmax(const std::string& definition, const std::string& base = "bolt") const {
    return with(fmt::format(R"("extends": "{}", "operators": {{"softmax": {}}})", base, definition));
  }
  [[nodiscard]] sim::Cost softmax_cost(const std::string& definition) const {
    return alone(softmax(definition), sized("softmax", 10, 7)).run.total;
  }
  void check_softmax_refused(const std::string& definition, std::initializer_list<std::string_view> parts) const {
    check_refused([&] { static_cast<void>(softmax_cost(definition)); }, parts);
  }
};

}  // namespace

TEST_CASE("expressions follow the usual order, and take units") {
  for (const auto& example :
       std::initializer_list<std::pair<const char*, double>>{{"1 + 2 * 3 - 4 / 8", 6.5},
                                                             {"10 - 3 - 2", 5},
                                                             {"2^3^2", 512},
                                                             {"-2 ** 2 + 2^-1", -3.5},
                                                             {"ROWS // 5 + rows % 5", 4},
                                                             {"ceil(log2(rows)) + floor(ln(rows)) + ceil(0.1 * 30)", 9},
                                                             {"min(rows, 3) * max(1, sqrt(16))", 12},
                                                             {"not rows < 3 and (rows == 12 or 0)", 1},
                                                             {"if(rows > 12, 1 / 0, 7)", 7},
                                                             {"1.5 MB + 2KiB + 1e3", 1'503'048},
                                                             {"rows * 250ms + 40 ns", 3.00000004}}) {
    INFO(example.first);
    CHECK(value_of(example.first) == Approx(example.second).epsilon(1e-12));
  }
}

TEST_CASE("a bad expression is refused with its file and text") {
  check_refused([] { value_of("rows *"); }, {"e.json", "'rows *'", "at its end"});
  check_refused([] { value_of("(rows"); }, {"lacks ')'"});
  check_refused([] { value_of("2 rows"); }, {"lacks an operator before 'rows'"});
  check_refused([] { value_of("rowz"); }, {"unknown name 'rowz'", "did you mean 'rows'"});
  check_refused([] { value_of("log(rows)"); }, {"unknown function 'log'", "log2"});
  check_refused([] { value_of("min(rows)"); }, {"min 1 values, and not 2"});
  check_refused([] { value_of("min(1, 1 / (rows - 12))"); }, {"no finite value"});
  check_refused([] { value_of("sqrt(-1) > 0"); }, {"no finite value"});
  check_refused([] { value_of(std::string(500, '(')); }, {"nests deeper"});
  check_refused([] { value_of(std::string(5000, '1')); }, {"limit of 2000 characters"});
}

TEST_CASE_FIXTURE(Files, "a formula gives exactly its bytes, flights and CPU time") {
  const sim::Cost cost = softmax_cost(R"j({"bytes_to_server": "101 * elements", "bytes_to_client": "rows",
      "flights": "ceil(log2(columns))", "server_cpu": "rows * 2ms", "client_cpu": 0.5, "dealer_bytes": "1kB"})j");
  CHECK(cost.traffic == Traffic{{7070}, {10}, 3});
  CHECK(cost.cpu.server.count() == Approx(0.02));
  CHECK(cost.cpu.client.count() == Approx(0.5));
  CHECK(cost.dealer == Bytes{1000});
  CHECK(softmax_cost(R"({"repeat": 4, "bytes": 100, "flights": 3})").traffic == Traffic{{200}, {200}, 12});
  CHECK(softmax_cost(R"({"bytes_to_server": 9, "flights": 1})").traffic == Traffic{{9}, {0}, 1});
  CHECK(softmax_cost(R"({"bytes_to_client": 9, "flights": 5})").traffic == Traffic{{0}, {9}, 5});
  CHECK(softmax_cost("{}").time.total() == Seconds{});
}

TEST_CASE_FIXTURE(Files, "parties that send at once overlap, and threads share a formula's work") {
  const Seconds in_turn = softmax_cost(R"({"bytes": "100MB", "flights": 2})").time.total();
  CHECK(softmax_cost(R"({"bytes": "100MB", "flights": 2, "at_once": true})").time.total() < 0.55 * in_turn);
  System system = softmax(R"({"cpu": "elements * 1e6 * sci.kk_entry"})");
  system.machine.workers = system.machine.cores = 4;
  const Seconds work = 70e6 * system.machine.unit_time("sci", "kk_entry");
  CHECK(alone(system, sized("softmax", 10, 7)).seconds().count() == Approx(work.count() / 4));
}

TEST_CASE_FIXTURE(Files, "a recipe costs what its calls do in the extended framework") {
  for (const std::string base : {"bolt", "native", "crypten"}) {
    INFO(base);
    const System system = softmax(R"([
        {"tournament": "columns", "call": "compare", "count": "rows * pairs", "bits": 20},
        {"if": "rows > 10", "call": "extend", "bits": 8, "out_bits": 30},
        {"let": {"all": "half * 2", "half": "elements / 2"}, "call": "multiplex", "count": "all", "bits": 20},
        {"repeat": 2, "index": "i", "call": "truncate", "bits": 30, "shift": "5 + i"}])",
                                  base);
    const sim::Cost expected = calls_alone(small(base), {{Primitive::compare, 30, 20, 1},
                                                         {Primitive::compare, 20, 20, 1},
                                                         {Primitive::compare, 10, 20, 1},
                                                         {Primitive::multiplex, 70, 1, 20},
                                                         {Primitive::truncate, 70, 30, 25},
                                                         {Primitive::truncate, 70, 30, 24}});
    CHECK(alone(system, sized("softmax", 10, 7)).run.total.traffic == expected.traffic);
  }
}

TEST_CASE_FIXTURE(Files, "every operator can be wrapped or replaced in every preset") {
  for (const std::string& base : preset_names("configs/frameworks")) {
    const Prediction plain = on_wan(small(base), 8);
    for (const std::string name : {"linear", "product", "softmax", "layernorm", "gelu", "reveal", "input"}) {
      INFO(base, " ", name);
      const auto changed = [&](const std::string& definition) {
        return on_wan(with(fmt::format(R"("extends": "{}", "operators": {{"{}": {}}})", base, name, definition)), 8,
                      DropScheme::secdtd)
            .baseline.total;
      };
      CHECK(changed(R"({"dealer_bytes": 1})").dealer != plain.run.total.dealer);
      if (name != "reveal" && name != "input")
        CHECK(changed(fmt::format(R"({{"repeat": 2, "call": "base.{}"}})", name)).traffic.total().count >
              plain.run.total.traffic.total().count);
    }
  }
}

TEST_CASE_FIXTURE(Files, "a definition can be narrowed to one use, and gelu serves gelu_tanh") {
  System system = with(R"("extends": "bumblebee", "operators": {"linear:ffn_up": {"bytes": 10, "flights": 2},
      "gelu": {"bytes": 6, "flights": 2}})");
  system.model.activation = Activation::gelu_tanh;
  const Prediction changed = on_wan(system, 8);
  CHECK(stages_named(changed, "ffn_up").traffic.total() == Bytes{20});
  CHECK(stages_named(changed, "gelu").traffic.total() == Bytes{12});
  CHECK(stages_named(changed, "ffn_down").traffic.total() ==
        stages_named(on_wan(small("bumblebee"), 8), "ffn_down").traffic.total());
}

TEST_CASE_FIXTURE(Files, "a file that extends another changes its parameters and its primitives") {
  folder.write("first.json", R"({"parameters": {"size": 5, "twice": "2 * size"},
      "primitives": {"word": {"arguments": {"extra": 0}, "bytes": "count * twice + extra", "flights": 2}},
      "operators": {"gelu": {"call": "word", "extra": 100}}})");
  const auto bytes = [&](const std::string& members) {
    return alone(with(R"("extends": "first.json")" + members), sized("gelu", 2, 3)).run.total.traffic.total().count;
  };
  CHECK(bytes("") == 160);
  CHECK(bytes(R"(, "parameters": {"size": 10})") == 220);
  CHECK(bytes(R"(, "primitives": {"word": {"arguments": {"extra": 0}, "repeat": 3, "call": "base.word"}})") == 180);
  check_refused([&] { bytes(R"(, "parameters": {"sise": 10})"); }, {"'sise'", "did you mean 'size'"});
  check_refused([&] { static_cast<void>(with(R"("extends": "f.json")")); }, {"f.json: extends", "circle"});
}

TEST_CASE_FIXTURE(Files, "a file that stands alone is refused for what it lacks, by name") {
  const std::string all = R"("operators": {"input": {}, "linear": {}, "product": {}, "softmax": {}, "layernorm": {},
      "gelu": {}, "tanh": {}, "reveal": {})";
  check_refused([&] { on_wan(with(R"("operators": {"input": {}, "linear": {}})"), 8); },
                {"f.json", "lacks 'gelu', 'layernorm', 'product', 'softmax'"});
  check_refused([&] { on_wan(with(all + "}"), 8, DropScheme::secdtd); }, {"f.json", "'primitives' lacks"});
  const System own_drop =
      with(all + R"(, "score": {}, "compact": {}, "select": {"bytes": "2 * inner", "flights": 2}})");
  CHECK(on_wan(own_drop, 8, DropScheme::secdtd).run.total.traffic == Traffic{{4}, {4}, 2});
}

TEST_CASE_FIXTURE(Files, "a replaced primitive prices the drop, and no built-in operator") {
  const System system =
      with(R"("extends": "bolt", "primitives": {"compare": ["base.compare", {"dealer_bytes": "count"}]})");
  const Prediction changed = on_wan(system, 8, DropScheme::secdtd);
  CHECK(stages_named(changed, "select").dealer.count > 0);
  CHECK(stages_named(changed, "softmax").dealer.count == 0);
  CHECK(changed.run.total.traffic.total() == on_wan(small("bolt"), 8, DropScheme::secdtd).run.total.traffic.total());
}

TEST_CASE_FIXTURE(Files, "set-up stays out of the total, and is paid once in a generation") {
  System system = with(R"("extends": "crypten", "setup": {"bytes": 1000, "flights": 2},
      "operators": {"linear:ffn_up": {"setup": {"bytes_to_client": "inner * columns", "flights": 1}}})");
  system.model.head = HeadKind::next_token;
  system.workload.new_tokens = 4;
  const Prediction prediction = on_wan(system, 8);
  CHECK(prediction.setup.traffic.total() == Bytes{1000 + 2 * 32 * 64});
  CHECK(stages_named(prediction, "ffn_up").traffic.total() == Bytes{});
}

TEST_CASE_FIXTURE(Files, "measurements are interpolated, and marked beyond their sizes") {
  folder.write("m.csv",
               "rows,columns,bytes,flights,cpu\n1.0E+01,4,400,4,1ms\n30,4,1200,4,2ms\n30,4,1200,4,4ms\n"
               "10,64,6400,12,0.016\n30,64,19.2 kB,12,0.048\n");
  const System system = softmax(R"({"measurements": "m.csv"})");
  const auto cost = [&](std::size_t rows, std::size_t columns) {
    return alone(system, sized("softmax", rows, columns)).run.total;
  };
  CHECK(cost(30, 4).cpu.client.count() == Approx(0.003));
  CHECK(cost(20, 16).traffic == Traffic{{1600}, {1600}, 8});
  CHECK(cost(100, 256).traffic == Traffic{{128'000}, {128'000}, 16});
  CHECK(cost(1, 2).traffic == Traffic{{10}, {10}, 2});
  CHECK(standing_of(system, sized("softmax", 30, 4)).basis == Basis::measured);
  CHECK(standing_of(system, sized("softmax", 20, 16)).basis == Basis::fitted);
  CHECK(standing_of(system, sized("softmax", 20, 65)).basis == Basis::extrapolated);

  const auto check_csv = [&](const char* text, std::initializer_list<std::string_view> parts) {
    folder.write("m.csv", text);
    check_softmax_refused(R"({"measurements": "m.csv"})", parts);
  };
  check_csv("columns,bytes,flights\n4,1,1\n", {"m.csv", "both 'rows' and 'columns'"});
  check_csv("elements,byte,flights\n4,1,1\n", {"m.csv", "did you mean 'bytes'"});
  check_csv("elements,bytes,flights\n4,-1,1\n", {"m.csv", "'-1'"});
  check_csv("elements,bytes\n4,1\n", {"m.csv", "flights"});
  check_softmax_refused(R"({"measurements": "none.csv"})", {"operators.softmax.measurements", "none.csv"});
}

TEST_CASE_FIXTURE(Files, "a quoted figure is told in the notes, whatever else the file claims") {
  const System system = softmax(R"({"bytes": "1MB", "flights": 9, "quoted": "Table 3", "checked": true})");
  CHECK(standing_of(system, sized("softmax", 4, 4)).basis == Basis::extrapolated);
  const Assessment assessment = Predictor(system).assess(make_drop_plan(DropScheme::none, "1", 8, 2));
  check_mentions(join(assessment.notes), {"Quoted", "softmax"});
}

TEST_CASE_FIXTURE(Files, "a mistake names the file, the operator and the expression") {
  check_softmax_refused(R"([{}, {"call": "compare", "count": "rows * colums"}])",
                        {"f.json: operators.softmax[1].count", "'rows * colums'", "did you mean 'columns'"});
  check_softmax_refused(R"({"bytes": "columns - rows", "flights": 1})",
                        {"f.json: operators.softmax.bytes", "'columns - rows' gives -3", "rows 10, columns 7"});
  check_softmax_refused(R"({"bytes": "10^rows^2", "flights": 1})", {"'10^rows^2' gives 1e+100"});
  check_softmax_refused(R"({"bytes": 5})", {"operators.softmax", "'flights'"});
  check_softmax_refused(R"({"byte": 5})", {"did you mean 'bytes'"});
  check_softmax_refused(R"("compar")", {"did you mean 'compare'"});
  check_softmax_refused(R"("truncate")", {"needs 'shift'"});
  check_softmax_refused(R"({"call": "compare", "bits": 65})", {"operators.softmax.bits", "from 1 to 64"});
  check_softmax_refused(R"({"call": "compare", "flights": 2})", {"'flights' is unknown"});
  check_softmax_refused(R"(["gelu", "softmax"])", {"calls itself", "'base.softmax'"});
  check_softmax_refused(R"({"let": {"a": "b", "b": "a"}})", {"depends on itself: a -> b -> a"});
  check_softmax_refused(R"({"let": {"rows": 1}})", {"'rows' is a size"});
  const auto check_file = [&](const std::string& members, std::initializer_list<std::string_view> parts) {
    check_refused([&] { const Predictor predictor(with(R"("extends": "bolt", )" + members)); }, parts);
  };
  check_file(R"("operators": {"sofmax": {}})", {"f.json: operators", "did you mean 'softmax'"});
  check_file(R"("operators": {"linear:ffn_upp": {}})", {"did you mean 'ffn_up'"});
  check_file(R"("primitives": {"a": "b", "b": "a"})", {"a -> b -> a"});
  check_file(R"("parameters": {"dense_limb": 4}, "operators": {})", {"did you mean 'dense_limbs'"});
}

TEST_CASE_FIXTURE(Files, "a recipe past a limit is refused") {
  check_softmax_refused(R"({"repeat": 1e5, "steps": [{"repeat": 1e5}]})", {"limit of 200000 steps"});
  check_softmax_refused(R"({"repeat": 100, "bytes": 1, "flights": 1000})", {"limit of 50000 flights"});
  check_softmax_refused(R"({"repeat": 6000, "call": "compare"})", {"limit of 5000 calls"});
  check_softmax_refused(R"({"call": "multiply", "count": 1e9, "width": 1e9})", {"multiply to 1e+18"});
  std::string chain = R"("primitives": {"p0": {})";
  for (int i = 1; i < 100; ++i) chain += fmt::format(R"(, "p{}": "p{}")", i, i - 1);
  check_refused([&] { const Predictor predictor(with(chain + "}")); }, {"limit of 32"});
}

TEST_CASE("a capture prices an operator at its own sizes, and at others only by a stated scale") {
  const Files files;
  const auto ask = [](std::uint64_t bytes) {
    return PerParty<sim::Script>{{sim::receive({bytes}), sim::send({10}, Seconds{0.5})},
                                 {sim::send({bytes}), sim::receive({10})}};
  };
  files.folder.write("run.json", to_json(Trace{.captured = {{"setup", true, {ask(5000)}},
                                                            {"maximum", false, {ask(700), ask(700)}},
                                                            {"division", false, {ask(100)}}}}));
  const std::string own = R"("capture": "run.json", "at": {"rows": 10, "columns": 7})";
  CHECK(files.softmax_cost("{" + own + "}").traffic == Traffic{{1500}, {30}, 4});
  CHECK(files.softmax_cost("{" + own + R"(, "stage": "division"})").traffic == Traffic{{100}, {10}, 2});
  CHECK(standing_of(files.softmax("{" + own + "}"), sized("softmax", 10, 7)).basis == Basis::measured);

  const std::string half = R"("capture": "run.json", "at": {"elements": 35})";
  files.check_softmax_refused("{" + half + "}", {"captured at elements 35", "'scale'", "elements / 35"});
  const System scaled = files.softmax("{" + half + R"(, "scale": "elements / 35"})");
  const sim::Cost cost = alone(scaled, sized("softmax", 10, 7)).run.total;
  CHECK(cost.traffic == Traffic{{3000}, {60}, 4});
  CHECK(cost.cpu.server.count() == Approx(3));
  CHECK(standing_of(scaled, sized("softmax", 10, 7)).basis == Basis::extrapolated);
  check_mentions(join(Predictor(scaled).assess(plan_without_drop(8, 2)).notes), {"multiplied by 'elements / 35'"});

  files.check_softmax_refused(R"({"capture": "run.json"})", {"operators.softmax", "sizes at which it was made"});
  files.check_softmax_refused("{" + own + R"(, "stage": "divison"})", {"did you mean 'division'"});
  CHECK(standing_of(small(examples + "captured-product.json"), sized("product", 64, 256, 512)).basis ==
        Basis::measured);
}

TEST_CASE("the examples change only their own operator, and itemising shows their formulas") {
  const Prediction bolt = on_wan(small("bolt"), 16);
  System system = small(examples + "my-softmax.json");
  const Prediction mine = on_wan(system, 16);
  const auto rest = [](const Prediction& run) {
    return run.run.total.traffic.total() - stages_named(run, "softmax").traffic.total();
  };
  CHECK(rest(mine) == rest(bolt));
  CHECK(stages_named(mine, "softmax").traffic.total().count < stages_named(bolt, "softmax").traffic.total().count);

  system.machine.itemise = true;
  const Prediction itemised = alone(system, sized("softmax", 10, 7));
  std::string formulas;
  for (const sim::Mark& mark : itemised.run.stages.at(0).stage->workers.at(0).dialogue->marks())
    formulas += mark.formula;
  check_mentions(formulas, {"count: rows * pairs = 30", "bytes: 40 * unmasked + 300 * rows = 5800"});

  CHECK(alone(small(examples + "measured-gelu.json"), sized("gelu", 100, 500)).run.total.traffic ==
        Traffic{{3'020'000}, {2'010'000}, 14});
}

TEST_CASE("the presets that are files price generation, experts and an encoder with its decoder") {
  for (const std::string framework : {"crypten", "nimbus"}) {
    INFO(framework);
    System system = small(framework);
    ModelShape& model = system.model;
    model.head = HeadKind::next_token;
    model.vocabulary = 9000;
    model.attention = {.key_value_heads = 1, .causal = true, .positions = PositionKind::rotary};
    model.norm = {.kind = NormKind::rms, .place = NormPlace::before};
    model.gated = true;
    model.experts = {.count = 4, .active = 2};
    system.workload.new_tokens = 3;
    for (std::size_t i = 0; i < activation_names.size(); ++i) {
      model.activation = static_cast<Activation>(i);
      model.decoder = i % 2 == 0 ? DecoderShape{} : DecoderShape{1, 2, 64};
      const Prediction prediction = on_wan(system, 8, DropScheme::secdtd);
      CHECK(stages_named(prediction, "route").traffic.flights > 0);
      CHECK((prediction.run.total.dealer.count > 0) == (framework == "crypten"));
    }
  }
}

TEST_CASE("a step that is marked as a conversion is reported in convert") {
  const testing::ScratchFolder folder;
  const auto predict = [&](const char* more) {
    const std::string text = fmt::format(
        R"({{"version": 2, "extends": "bumblebee", "operators": {{"gelu": [{{"bytes": 1000, "flights": 2}}{}]}}}})",
        more);
    return on_wan(testing::one_layer(folder.write("f.json", text)), 8);
  };
  const Prediction plain = predict("");
  const Prediction converting = predict(R"(, {"bytes": 600, "flights": 2, "conversion": true})");
  CHECK(stages_named(converting, "gelu").traffic.total() == Bytes{1000});
  CHECK(stages_named(converting, "convert").traffic.total() ==
        stages_named(plain, "convert").traffic.total() + Bytes{600});
}

TEST_CASE("what a file changes is neither called fitted nor left out in silence") {
  const testing::ScratchFolder folder;
  const auto system_of = [&](const std::string& members) {
    return testing::one_layer(folder.write("f.json", R"({"version": 2, )" + members + "}"));
  };
  const auto assess = [&](const std::string& members) {
    return Predictor(system_of(members)).assess(plan_without_drop(32, 1));
  };
  const auto softmax_basis = [](const Assessment& assessment) {
    for (const OperatorStanding& each : assessment.operators) {
      if (each.name == "softmax") return each.standing.basis;
    }
    return Basis::measured;
  };
  const Assessment replaced =
      assess(R"("extends": "crypten", "primitives": {"exp": {"bytes": "count", "flights": 5}})");
  CHECK(softmax_basis(replaced) == Basis::extrapolated);
  CHECK(join(replaced.notes).find("does not use") == std::string::npos);
  const Assessment misspelt = assess(R"("extends": "crypten", "primitives": {"expp": {}}, "operators": {"silu": {}})");
  CHECK(softmax_basis(misspelt) == Basis::fitted);
  check_mentions(join(misspelt.notes), {"f.json defines 'silu', 'expp' (did you mean 'exp'?)", "does not use"});
  check_refused([&] { assess(R"("extends": "bolt", "operators": {"linear": "weight_product"})"); },
                {"weight_product needs 'inner'"});
  check_refused([&] { on_wan(system_of(R"("extends": "bolt", "client_embeds": false)"), 8); }, {"f.json", "'embed'"});
  (void)folder.write("m.csv", "elements,bytes,flights\n10,10ms,2\n");
  check_refused([&] { assess(R"("extends": "bolt", "operators": {"gelu": {"measurements": "m.csv"}})"); },
                {"m.csv", "'10ms' is a time"});
}

TEST_CASE("a file that only defines operators keeps the machine's variant of its framework") {
  const testing::ScratchFolder folder;
  const std::string same =
      folder.write("f.json", R"({"version": 2, "extends": "bumblebee", "operators": {"softmax": "base.softmax"}})");
  const auto bytes = [](const std::string& framework) {
    return on_wan(make_system(framework, "bert-tiny", "secdtd-paper"), 16).run.total.traffic.total();
  };
  CHECK(bytes(same) == bytes("bumblebee"));
}

}  // namespace secdtd
