#include "costmodel/recipes/step_reader.hpp"

#include <algorithm>
#include <set>

#include "base/errors.hpp"
#include "base/text.hpp"
#include "costmodel/recipes/measurements.hpp"
#include "costmodel/recipes/recorded_run.hpp"

namespace secdtd::recipes {
namespace {

using Keys = std::vector<std::string_view>;

constexpr Bytes largest_csv{4'000'000};

/// The keys that any step may have, whatever its body.
constexpr std::array<std::string_view, 12> common_keys{"call",       "steps",  "measurements", "let",
                                                       "if",         "repeat", "index",        "setup",
                                                       "tournament", "quoted", "conversion",   "note"};

/// The sizes that a call may set.
std::vector<Size> sizes_for(const Callee& callee) {
  if (callee.is_operator) return {Size::count, Size::rows, Size::columns, Size::inner, Size::batch};
  if (!callee.standard) return {Size::count, Size::bits, Size::out_bits, Size::width, Size::inner, Size::batch};
  switch (*callee.standard) {
    case Primitive::multiplex:
      return {Size::count, Size::bits, Size::width};
    case Primitive::multiply:
      return {Size::count, Size::bits, Size::out_bits, Size::width};
    case Primitive::extend:
    case Primitive::lookup:
      return {Size::count, Size::bits, Size::out_bits};
    case Primitive::truncate:
      return {Size::count, Size::bits, Size::shift};
    case Primitive::weight_product:
      return {Size::count, Size::bits, Size::out_bits, Size::width, Size::inner};
    case Primitive::share_product:
      return {Size::count, Size::bits, Size::width, Size::inner, Size::batch};
    default:
      return {Size::count, Size::bits};
  }
}

class StepReader {
 public:
  StepReader(Definition& definition, Subject subject, const ReadingContext& context)
      : definition_(definition), subject_(subject), context_(context), scope_(size_names.size()) {
    if (subject == Subject::the_setup) return;
    const std::size_t first = subject == Subject::an_operator ? slot_of(Size::count) : 0;
    const std::size_t end = subject == Subject::an_operator ? size_names.size() : slot_of(Size::elements) + 1;
    for (std::size_t slot = first; slot < end; ++slot) scope_[slot] = size_names.at(slot);
  }

  void read(const JsonValue& source) {
    Keys own_keys;
    if (source.is_object() && subject_ != Subject::the_setup) {
      own_keys = {"checked"};
      if (const auto checked = source.find("checked")) definition_.checked = expression(*checked);
      if (subject_ == Subject::a_primitive) own_keys.emplace_back("arguments");
      if (const auto arguments = source.find("arguments"); arguments && subject_ == Subject::a_primitive)
        read_arguments(*arguments);
    }
    definition_.body = step(source, own_keys);
  }

 private:
  /// The `let` of a step while it is being read. Its names may use each other in any order.
  struct Lets {
    JsonValue source;
    std::vector<Binding>& bindings;
    std::vector<std::string> pending;
  };

  void read_arguments(const JsonValue& arguments) {
    for (const std::string& name : arguments.keys()) {
      if (std::count(common_keys.begin(), common_keys.end(), name) > 0)
        throw InputError("{}: an argument cannot be called {}, which is a key of a step", arguments.where(),
                         quote(name));
      Expression fallback = expression(arguments.at(name));
      definition_.defaults.push_back({declare(name, arguments), std::move(fallback)});
      definition_.argument_names.push_back(name);
    }
  }

  std::size_t declare(const std::string& name, const JsonValue& where) {
    if (!is_name(name))
      throw InputError("{}: the name {} is not made of letters, digits and '_'", where.where(), quote(name));
    const auto sizes_end = scope_.begin() + size_names.size();
    if (std::find(scope_.begin(), sizes_end, name) != sizes_end)
      throw InputError("{}: {} is a size that secdtd sets, and cannot be given a value", where.where(), quote(name));
    if (scope_.size() == Frame{}.size()) {
      throw InputError("{}: more than the limit of {} variables are in use at once", where.where(),
                       Frame{}.size() - size_names.size());
    }
    scope_.push_back(name);
    return scope_.size() - 1;
  }

  std::size_t bind(const std::string& name, Lets& lets) {
    const JsonValue source = lets.source.at(name);
    if (std::count(lets.pending.begin(), lets.pending.end(), name) > 0)
      source.reject(fmt::format("depends on itself: {} -> {}", join(lets.pending, " -> "), name));
    if (lets.pending.size() == Frame{}.size()) source.reject("ends too long a chain of variables");
    lets.pending.push_back(name);
    Expression value = expression(source, &lets);
    lets.pending.pop_back();
    lets.bindings.push_back({declare(name, lets.source), std::move(value)});
    return lets.bindings.back().slot;
  }

  std::size_t slot_for(const std::string& name, Lets& lets) {
    const auto bound = std::find_if(lets.bindings.begin(), lets.bindings.end(),
                                    [&](const Binding& each) { return scope_[each.slot] == name; });
    return bound != lets.bindings.end() ? bound->slot : bind(name, lets);
  }

  Expression expression(const JsonValue& source, Lets* lets = nullptr) {
    const auto find = [&](const std::string& name) -> std::optional<Meaning> {
      if (lets != nullptr && lets->source.find(name)) return Meaning{.slot = slot_for(name, *lets)};
      if (const auto local = std::find(scope_.rbegin(), scope_.rend(), name); local != scope_.rend()) {
        const auto slot = static_cast<std::size_t>(scope_.rend() - local - 1);
        definition_.reads_maxima = definition_.reads_maxima || slot == slot_of(Size::has_maxima);
        return Meaning{.slot = slot};
      }
      const std::optional<double> value = context_.constants.find(name);
      return value ? std::optional(Meaning{*value}) : std::nullopt;
    };
    const auto all = [&] {
      std::vector<std::string> names = lets != nullptr ? lets->source.keys() : std::vector<std::string>{};
      std::copy_if(scope_.begin(), scope_.end(), std::back_inserter(names), is_name);
      for (std::string& name : context_.constants.names()) names.push_back(std::move(name));
      return names;
    };
    return {source, {find, all}};
  }

  std::optional<Expression> expression_at(const JsonValue& object, std::string_view key) {
    const std::optional<JsonValue> source = object.find(key);
    return source ? std::optional(expression(*source)) : std::nullopt;
  }

  Step step(const JsonValue& source, Keys keys = {}) {
    Step step{source};
    if (source.is_list()) {
      for (const JsonValue& item : source.items()) step.steps.push_back(this->step(item));
    } else if (source.is_text()) {
      read_callee(source, step);
    } else {
      const std::size_t outer = scope_.size();
      keys.insert(keys.end(), common_keys.begin(), common_keys.end());
      read_control(source, step);
      read_body(source, step, keys);
      if (const auto quoted = source.find("quoted")) step.is_quoted = quoted->is_text() || quoted->flag();
      if (const auto conversion = source.find("conversion")) step.is_conversion = conversion->flag();
      if (const auto setup = source.find("setup")) {
        step.setup.push_back(this->step(*setup));
        definition_.has_setup = true;
      }
      scope_.resize(outer);
    }
    if (step.callee) require_sizes(step, *step.callee);
    return step;
  }

  void read_control(const JsonValue& source, Step& step) {
    if (const auto let = source.find("let")) {
      Lets lets{*let, step.lets};
      for (const std::string& name : let->keys()) slot_for(name, lets);
    }
    step.condition = expression_at(source, "if");
    step.repeats = expression_at(source, "repeat");
    step.entrants = expression_at(source, "tournament");
    if (step.repeats || step.entrants) step.loop_slot = declare(lower_case(source.text_or("index", "turn")), source);
    if (step.entrants) declare("pairs", source);
  }

  void read_body(const JsonValue& source, Step& step, Keys keys) {
    const std::optional<JsonValue> call = source.find("call");
    const std::optional<JsonValue> steps = source.find("steps");
    const std::optional<JsonValue> measurements = source.find("measurements");
    if ((call && steps) || (measurements && (call || steps)))
      throw InputError("{}: a step has only one of 'call', 'steps' and 'measurements'", source.where());
    if (source.find("capture") && !call && !steps && !measurements) return read_capture(source, step, std::move(keys));
    if (call) return read_call(source, step, std::move(keys));
    if (!steps) keys.insert(keys.end(), {"at_once", "threads"});
    if (!steps && !measurements) keys.insert(keys.end(), figure_names.begin(), figure_names.end());
    source.allow_keys(keys);
    if (steps) {
      for (const JsonValue& item : steps->items()) step.steps.push_back(this->step(item));
    }
    if (measurements) {
      if (subject_ == Subject::the_setup) measurements->reject("has no sizes to be looked up by");
      const std::string name = subject_ == Subject::an_operator ? definition_.name : "";
      step.measurements = std::make_shared<const Measurements>(file_at(*measurements, largest_csv), name);
    }
    for (std::size_t i = 0; i < figure_names.size(); ++i) {
      if (std::optional<Expression> figure = expression_at(source, figure_names.at(i)))
        step.figures.push_back({i, *std::move(figure)});
    }
    step.threads = expression_at(source, "threads");
    if (const auto at_once = source.find("at_once")) step.at_once = at_once->flag();
  }

  void read_capture(const JsonValue& source, Step& step, Keys keys) {
    keys.insert(keys.end(), {"capture", "stage"});
    const bool has_sizes = subject_ != Subject::the_setup;
    if (has_sizes) keys.insert(keys.end(), {"at", "scale"});
    source.allow_keys(keys);
    if (has_sizes && !source.find("at")) {
      throw InputError(R"({}: a capture needs the sizes at which it was made, such as "at": {{"elements": 4096}})",
                       source.where());
    }
    const std::span<const std::string> known(scope_.data(), size_names.size());
    step.capture = std::make_shared<const RecordedRun>(file_at(source.at("capture"), largest_trace),
                                                       source.find("stage"), source.find("at"), known);
    step.scale = expression_at(source, "scale");
    if (!step.scale) return;
    definition_.notes.push_back(fmt::format(
        "{} is priced by {}, captured at {}. At other sizes its bytes and CPU time are multiplied by {}, and its "
        "flights stay as they are.",
        definition_.name, step.capture->name(), step.capture->sizes(),
        source.at("scale").is_text() ? quote(source.at("scale").text()) : fmt::format("{}", step.scale->number({}))));
  }

  [[nodiscard]] TextFile file_at(const JsonValue& path, Bytes limit) const {
    const std::string whole_path = (context_.folder / path.text()).string();
    try {
      return read_text_file(whole_path, limit);
    } catch (const InputError& error) {
      throw InputError("{}: {}", path.where(), error.what());
    }
  }

  const Callee& read_callee(const JsonValue& name, Step& step) {
    const Callee& callee = step.callee.emplace(context_.callee(name));
    const Definition* called = callee.definition;
    // A built-in operator may prepare its weights, and a built-in softmax may take the maxima that a drop has found.
    definition_.has_setup = definition_.has_setup || (called != nullptr ? called->has_setup : callee.is_operator);
    definition_.reads_maxima =
        definition_.reads_maxima || (called != nullptr ? called->reads_maxima : callee.name == "softmax");
    if (called != nullptr) {
      definition_.height = std::max(definition_.height, called->height + 1);
      definition_.calls.push_back(called);
    }
    return callee;
  }

  void read_call(const JsonValue& source, Step& step, Keys keys) {
    const Callee& callee = read_callee(source.at("call"), step);
    std::vector<std::pair<std::string_view, std::size_t>> slots;
    for (const Size size : sizes_for(callee)) slots.emplace_back(size_names.at(slot_of(size)), slot_of(size));
    if (const Definition* called = callee.definition) {
      for (std::size_t i = 0; i < called->defaults.size(); ++i)
        slots.emplace_back(called->argument_names[i], called->defaults[i].slot);
    }
    for (const auto& entry : slots) keys.push_back(entry.first);
    source.allow_keys(keys);
    for (const auto& [name, slot] : slots) {
      if (std::optional<Expression> value = expression_at(source, name))
        step.arguments.push_back({slot, *std::move(value)});
    }
  }

  /// Refuses a call that leaves out a size for which no default would be right.
  void require_sizes(const Step& step, const Callee& callee) const {
    const auto has = [&](Size size) {
      return std::any_of(step.arguments.begin(), step.arguments.end(),
                         [&](const Binding& each) { return each.slot == slot_of(size); });
    };
    const auto need = [&](Size size) {
      if (has(size) || (callee.name == definition_.name && callee.is_operator == (subject_ == Subject::an_operator)))
        return;
      throw InputError("{}: a call of {} needs {}", step.source.where(), callee.name,
                       quote(size_names.at(slot_of(size))));
    };
    if (callee.standard == Primitive::truncate) need(Size::shift);
    if (callee.standard == Primitive::extend || callee.standard == Primitive::lookup) need(Size::out_bits);
    if (callee.standard == Primitive::lookup) need(Size::bits);
    if (callee.standard == Primitive::weight_product || callee.standard == Primitive::share_product) {
      need(Size::inner);
      need(Size::width);
    }
    const auto sums = [](std::string_view name) { return name == "linear" || name == "product" || name == "embed"; };
    if (sums(callee.name) && !sums(definition_.name)) need(Size::inner);
    if (subject_ == Subject::the_setup && !has(Size::rows)) need(Size::count);
    if (callee.is_operator && has(Size::count) && (has(Size::rows) || has(Size::columns)))
      throw InputError("{}: a call has 'count', or 'rows' and 'columns', but not both", step.source.where());
  }

  Definition& definition_;
  Subject subject_;
  const ReadingContext& context_;
  std::vector<std::string> scope_;  ///< the name in each slot of the frame, or none
};

}  // namespace

Definition read_definition(const JsonValue& source, std::string name, Subject subject, const ReadingContext& context) {
  Definition definition{.name = std::move(name), .body = {source}};
  StepReader(definition, subject, context).read(source);
  return definition;
}

}  // namespace secdtd::recipes
