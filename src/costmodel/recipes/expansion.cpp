#include "costmodel/recipes/expansion.hpp"

#include <algorithm>
#include <cmath>

#include "base/errors.hpp"
#include "base/text.hpp"
#include "costmodel/recipes/measurements.hpp"
#include "costmodel/recipes/recorded_run.hpp"

namespace secdtd::recipes {
namespace {

constexpr int most_bits = 4096;
constexpr int most_built_in_bits = 64;
constexpr int most_index_bits = 8;

void set(Frame& frame, Size size, auto value) { frame.at(slot_of(size)) = static_cast<double>(value); }
std::size_t get(const Frame& frame, Size size) { return static_cast<std::size_t>(frame.at(slot_of(size))); }

/// A `Call` counts the selecting bit as these two's first operand. To a file, `bits` is their ring.
bool starts_from_a_bit(Primitive primitive) {
  return primitive == Primitive::multiplex || primitive == Primitive::convert_bit;
}

Frame frame_of(const Operator& op, const DropRings& rings) {
  Frame frame{};
  const bool is_softmax = op.kind() == OperatorKind::softmax;
  for (const auto& [size, value] : std::initializer_list<std::pair<Size, std::size_t>>{
           {Size::count, op.elements()},
           {Size::bits, is_softmax || op.kind() == OperatorKind::score ? rings.logits : rings.activations},
           {Size::inner, op.inner},
           {Size::batch, op.batch},
           {Size::elements, op.elements()},
           {Size::rows, op.rows},
           {Size::columns, op.columns},
           {Size::heads, op.heads},
           {Size::tokens, op.tokens > 0 ? op.tokens : op.rows},
           {Size::masked, op.masked},
           {Size::unmasked, op.elements() - op.masked},
           {Size::matrices, op.matrices},
           {Size::scaled_columns, op.scaled_columns},
           {Size::sibling_columns, op.sibling_columns},
           {Size::has_gain, op.has_gain},
           {Size::reuses_input, op.reuses_input},
           {Size::after_drop, op.after_drop},
           {Size::has_maxima, is_softmax && op.after_drop && rings.reuses_maxima}}) {
    set(frame, size, value);
  }
  return frame;
}

Frame frame_of(const Call& call) {
  Frame frame{};
  set(frame, Size::count, call.count);
  set(frame, Size::bits, call.bits);
  set(frame, Size::out_bits, call.out_bits);
  set(frame, Size::shift, std::max(call.bits - call.out_bits, 0));
  set(frame, Size::width, call.width);
  set(frame, Size::inner, call.inner);
  set(frame, Size::batch, call.batch);
  set(frame, Size::elements, call.count * call.width * call.batch);
  return frame;
}

class Expander {
 public:
  explicit Expander(const Surroundings& surroundings) : surroundings_(surroundings) {}

  /// Where in a recipe the expansion is.
  struct Place {
    const Definition* definition;
    const Operator* op;  ///< null in a primitive
    bool is_setup = false;
    std::size_t checked_files = 0;  ///< real runs have confirmed this place as the first so many files define it
    bool is_conversion = false;
  };

  Expansion expand(const Place& place, Frame frame) {
    enter(place, frame, {});
    return std::move(result_);
  }

 private:
  /// The sizes and arguments that a call sets.
  class Given {
   public:
    Given() = default;
    Given(const Step& step, const Frame& frame) : arguments_(step.arguments), frame_(&frame) {}

    [[nodiscard]] const Expression* find(std::size_t slot) const {
      const auto found =
          std::find_if(arguments_.begin(), arguments_.end(), [&](const Binding& each) { return each.slot == slot; });
      return found != arguments_.end() ? &found->value : nullptr;
    }
    [[nodiscard]] bool has(Size size) const { return find(slot_of(size)) != nullptr; }
    [[nodiscard]] std::size_t size(Size size, std::size_t fallback, double least = 0,
                                   double most = most_elements) const {
      const Expression* value = find(slot_of(size));
      return value != nullptr ? value->count(*frame_, least, most) : fallback;
    }
    [[nodiscard]] double number(const Binding& fallback, const Frame& inside) const {
      const Expression* value = find(fallback.slot);
      return value != nullptr ? value->number(*frame_) : fallback.value.number(inside);
    }

   private:
    std::span<const Binding> arguments_;
    const Frame* frame_ = nullptr;
  };

  void enter(Place place, Frame& frame, const Given& given) {
    const Definition& definition = *place.definition;
    for (const Binding& each : definition.defaults) frame.at(each.slot) = given.number(each, frame);
    if (definition.file >= place.checked_files)
      place.checked_files = definition.checked && definition.checked->number(frame) != 0 ? definition.file + 1 : 0;
    if (surroundings_.itemise) trail_.push_back(definition.name);
    run(definition.body, place, frame);
    if (surroundings_.itemise) trail_.pop_back();
  }

  void count_step(const Step& step) {
    if (++steps_ > most_steps) throw InputError("{}: more than the limit of {} steps", step.source.where(), most_steps);
  }

  void run(const Step& step, const Place& place, Frame& frame) {
    count_step(step);
    for (const Binding& each : step.lets) frame.at(each.slot) = each.value.number(frame);
    if (step.condition && step.condition->number(frame) == 0) return;
    if (!step.repeats && !step.entrants) return run_body(step, place, frame);
    const std::size_t turns = step.repeats ? step.repeats->count(frame, 0, most_steps) : most_steps;
    std::size_t entrants = step.entrants ? step.entrants->count(frame, 0, most_elements) : 0;
    for (std::size_t turn = 0; turn < turns && (!step.entrants || entrants > 1); ++turn) {
      count_step(step);
      const std::size_t pairs = entrants / 2;
      frame.at(step.loop_slot) = static_cast<double>(turn);
      if (step.entrants) frame.at(step.loop_slot + 1) = static_cast<double>(pairs);
      run_body(step, place, frame);
      entrants -= pairs;
    }
  }

  void run_body(const Step& step, Place place, Frame& frame) {
    place.is_conversion = place.is_conversion || step.is_conversion;
    if (step.is_quoted) result_.standing = {Basis::extrapolated, Origin::quoted};
    for (const Step& each : step.setup) run(each, {place.definition, place.op, true, place.checked_files}, frame);
    for (const Step& each : step.steps) run(each, place, frame);
    if (step.callee && step.callee->is_operator) call_operator(step, *step.callee, place, frame);
    if (step.callee && !step.callee->is_operator) call_primitive(step, *step.callee, place, frame);
    if (step.measurements || !step.figures.empty()) exchange(step, place, frame);
    if (step.capture) rerun(step, place, frame);
  }

  static void spend(const Step& step, double& spent, double more, double most, std::string_view what) {
    if (!((spent += more) <= most))
      throw InputError("{}: more than the limit of {:g} {}", step.source.where(), most, what);
  }

  void rerun(const Step& step, const Place& place, const Frame& frame) {
    const RecordedRun& run = *step.capture;
    const bool is_own_size = run.is_at(frame);
    if (!is_own_size && !step.scale) {
      throw InputError(
          "{}: {} was captured at {}. Other sizes need a 'scale' for its bytes and CPU time, such as \"{}\"",
          step.source.where(), run.name(), run.sizes(), run.proportional_scale());
    }
    const double scale = is_own_size ? 1 : step.scale->number(frame, 0, most_elements);
    spend(step, captured_steps_, static_cast<double>(run.steps()), most_captured_steps, "steps of captures");
    spend(step, bytes_, run.bytes().real() * scale, most_bytes, "bytes");
    spend(step, cpu_, run.cpu().count() * scale, most_cpu_seconds, "seconds");
    Piece& piece = add(Rerun{&run, scale}, is_own_size ? Basis::measured : Basis::extrapolated, place);
    if (surroundings_.itemise)
      piece.formula =
          is_own_size ? run.name() : fmt::format("{}, scaled by {}", run.name(), step.scale->explain(frame));
  }

  void exchange(const Step& step, const Place& place, const Frame& frame) {
    auto [figures, basis] =
        step.measurements ? step.measurements->at(frame) : Measurements::Estimate{{}, Basis::extrapolated};
    for (const auto& [index, value] : step.figures)
      figures.values.at(index) = value.number(frame, 0, most_of(static_cast<Figure>(index)));
    const double bytes = figures.sent_by(Party::server) + figures.sent_by(Party::client);
    if (bytes > 0 && figures[Figure::flights] == 0)
      throw InputError("{}: {:g} bytes need 'flights' of at least 1", step.source.where(), bytes);
    spend(step, flights_, std::ceil(figures[Figure::flights]), most_flights, "flights");
    spend(step, bytes_, bytes + figures[Figure::dealer_bytes], most_bytes, "bytes");
    spend(step, cpu_, std::max(figures.cpu_of(Party::server), figures.cpu_of(Party::client)), most_cpu_seconds,
          "seconds");
    const std::size_t threads = step.threads ? step.threads->count(frame, 1, most_cores) : surroundings_.threads;
    Piece& piece = add(Exchange{figures, static_cast<std::uint32_t>(threads), step.at_once}, basis, place);
    if (!surroundings_.itemise) return;
    piece.label = fmt::format("{}, {} elements", piece.label, get(frame, Size::elements));
    piece.formula = step.measurements ? fmt::format("{}, from {}", name_of(basis), step.measurements->file())
                                      : explain(step.figures, figure_names, frame);
  }

  void call_operator(const Step& step, const Callee& callee, const Place& place, const Frame& frame) {
    const Given given(step, frame);
    const Operator outer = place.op != nullptr ? *place.op : Operator{.columns = get(frame, Size::count)};
    // The same operator keeps its purpose, its mask and all else.
    Operator op = outer.name() == callee.name ? outer : operator_named(callee.name);
    const bool is_flat = given.has(Size::count);
    op.tokens = std::max<std::size_t>(outer.tokens, 1);
    op.rows = given.size(Size::rows, is_flat ? 1 : outer.rows);
    op.columns = given.size(is_flat ? Size::count : Size::columns, outer.columns);
    op.inner = given.size(Size::inner, outer.inner);
    op.batch = given.size(Size::batch, is_flat ? 1 : outer.batch);
    op.after_drop = op.after_drop && (op.kind() != OperatorKind::softmax || surroundings_.rings.reuses_maxima);
    if (op.rows != outer.rows || op.columns != outer.columns || op.batch != outer.batch) {
      op.masked = op.scaled_columns = 0;
      op.matrices = op.heads = 1;
    }
    if (!has_work(step, {op.rows, op.columns, op.inner, op.batch})) return;
    if (callee.definition != nullptr) {
      Frame inside = frame_of(op, surroundings_.rings);
      return enter({callee.definition, &op, place.is_setup, place.checked_files, place.is_conversion}, inside, given);
    }
    add_built_in(op, surroundings_.base->standing(op).basis, step, place, frame);
  }

  void call_primitive(const Step& step, const Callee& callee, const Place& place, const Frame& frame) {
    const Given given(step, frame);
    // A primitive that wraps the one that it replaces hands on all its sizes.
    const bool wraps = place.op == nullptr && place.definition->name == callee.name;
    const auto inherited = [&](Size size, std::size_t fallback) { return wraps ? get(frame, size) : fallback; };
    const int most = callee.definition != nullptr ? most_bits : most_built_in_bits;
    const bool is_lookup = callee.standard == Primitive::lookup;
    const std::size_t bits = given.size(Size::bits, std::min<std::size_t>(get(frame, Size::bits), most), 1,
                                        is_lookup ? most_index_bits : most);
    const bool widens = callee.standard == Primitive::extend || callee.standard == Primitive::multiply;
    std::size_t out_bits = given.size(Size::out_bits, std::max(inherited(Size::out_bits, bits), widens ? bits : 1),
                                      widens ? static_cast<double>(bits) : 1, most);
    if (callee.standard == Primitive::compare) out_bits = 1;
    if (callee.standard == Primitive::truncate) {
      out_bits = bits - given.size(Size::shift, std::min(inherited(Size::shift, 0), bits - 1), 0,
                                   static_cast<double>(bits - 1));
    }
    Call call{callee.standard.value_or(Primitive::compare),
              given.size(Size::count, get(frame, Size::count)),
              static_cast<int>(bits),
              static_cast<int>(out_bits),
              given.size(Size::width, inherited(Size::width, 1)),
              given.size(Size::inner, inherited(Size::inner, 1)),
              given.size(Size::batch, inherited(Size::batch, 1))};
    if (!has_work(step, {call.count, call.width, call.inner, call.batch})) return;
    if (callee.definition != nullptr) {
      Frame inside = frame_of(call);
      return enter({callee.definition, nullptr, place.is_setup, place.checked_files, place.is_conversion}, inside,
                   given);
    }
    if (!callee.standard) return add_built_in(OwnCall{callee.name, call}, Basis::extrapolated, step, place, frame);
    // As on an engine, these have nothing to do.
    const bool only_resizes = call.primitive == Primitive::truncate || call.primitive == Primitive::extend ||
                              call.primitive == Primitive::compare;
    if (only_resizes ? bits == out_bits : call.primitive == Primitive::convert_bit && bits == 1) return;
    if (starts_from_a_bit(call.primitive)) call.out_bits = std::exchange(call.bits, 1);
    add_built_in(call, Basis::extrapolated, step, place, frame);
  }

  static bool has_work(const Step& step, std::initializer_list<std::size_t> sizes) {
    double product = 1;
    for (const std::size_t size : sizes) product *= static_cast<double>(size);
    if (product > most_elements) {
      throw InputError("{}: the sizes multiply to {:g}, above the limit of {:g}", step.source.where(), product,
                       most_elements);
    }
    return product > 0;
  }

  static std::string explain(std::span<const Binding> bindings, std::span<const std::string_view> names,
                             const Frame& frame) {
    std::vector<std::string> terms;
    for (const auto& [slot, value] : bindings)
      terms.push_back(fmt::format("{}: {}", names[slot], value.explain(frame)));
    return join(terms, "; ");
  }

  Piece& add(decltype(Piece::work) work, Basis basis, const Place& place) {
    if (place.checked_files > 0) basis = std::min(basis, Basis::fitted);
    if (!place.is_setup) result_.standing.basis = std::max(result_.standing.basis, basis);
    // The outermost name is the stage's own.
    const auto trail = std::span(trail_).subspan(trail_.size() > 1 ? 1 : 0);
    return result_.pieces.emplace_back(Piece{std::move(work), place.is_setup, place.is_conversion, join(trail, " > ")});
  }

  void add_built_in(decltype(Piece::work) work, Basis basis, const Step& step, const Place& place, const Frame& frame) {
    if (++base_calls_ > most_base_calls) {
      throw InputError("{}: more than the limit of {} calls of the built-in framework", step.source.where(),
                       most_base_calls);
    }
    Piece& piece = add(std::move(work), basis, place);
    if (trail_.size() == 1) piece.label.clear();
    if (surroundings_.itemise) piece.formula = explain(step.arguments, size_names, frame);
  }

  const Surroundings& surroundings_;
  Expansion result_;
  std::vector<std::string> trail_;  ///< the definitions that are being expanded
  std::size_t steps_ = 0;
  std::size_t base_calls_ = 0;
  double flights_ = 0;
  double bytes_ = 0;
  double cpu_ = 0;
  double captured_steps_ = 0;
};

}  // namespace

Expansion expand(const Definition& definition, const Operator& op, const Surroundings& surroundings) {
  try {
    return Expander(surroundings).expand({&definition, &op}, frame_of(op, surroundings.rings));
  } catch (const InputError& error) {
    throw InputError("{}, in {} with rows {}, columns {}, inner {} and batch {}", error.what(), op.name(), op.rows,
                     op.columns, op.inner, op.batch);
  }
}

Expansion expand(const Definition& definition, const Call& call, const Surroundings& surroundings) {
  Call seen = call;
  if (definition.name == name_of(call.primitive) && starts_from_a_bit(call.primitive)) seen.bits = call.out_bits;
  try {
    return Expander(surroundings).expand({&definition, nullptr}, frame_of(seen));
  } catch (const InputError& error) {
    if (call.count == 0) throw;
    throw InputError("{}, in {} with count {} and bits {}", error.what(), definition.name, seen.count, seen.bits);
  }
}

}  // namespace secdtd::recipes
