#include "costmodel/operator_price.hpp"

#include <algorithm>

#include "base/text.hpp"
#include "costmodel/assessment.hpp"

namespace secdtd {
namespace {

constexpr double most_values = 1e12;
constexpr double most_multiplications = 1e14;

using Size = std::size_t OperatorRequest::*;

constexpr std::array<std::pair<Size, std::string_view>, 11> size_flags{
    {{&OperatorRequest::rows, "--rows"},
     {&OperatorRequest::inner, "--inner"},
     {&OperatorRequest::columns, "--columns"},
     {&OperatorRequest::count, "--count"},
     {&OperatorRequest::batch, "--batch"},
     {&OperatorRequest::heads, "--heads"},
     {&OperatorRequest::keep, "--keep"},
     {&OperatorRequest::bits, "--bits"},
     {&OperatorRequest::out_bits, "--out-bits"},
     {&OperatorRequest::shift, "--shift"},
     {&OperatorRequest::index_bits, "--index-bits"}}};

/// Hands out a request's sizes, and remembers which were asked for.
class Sizes {
 public:
  explicit Sizes(const OperatorRequest& given) : given_(given), used_{.name = given.name, .drop = given.drop} {}

  /// Without a fallback, the size must be given.
  std::size_t take(Size size, std::size_t fallback = 0, std::size_t least = 1, std::size_t most = most_operator_size) {
    const std::string_view flag = std::find_if(size_flags.begin(), size_flags.end(), [&](const auto& each) {
                                    return each.first == size;
                                  })->second;
    const std::size_t value = given_.*size > 0 ? given_.*size : fallback;
    if (value == 0) throw InputError("{} needs {}", given_.name, flag);
    if (value < least || value > most)
      throw InputError("{}: {} takes from {} to {}, not {}", flag, given_.name, least, most, value);
    return used_.*size = value;
  }

  int bits(Size size, int fallback, int least, int most) { return static_cast<int>(take(size, fallback, least, most)); }

  /// Values that stand alone come as --count, or as --rows and --columns.
  std::pair<std::size_t, std::size_t> rows_and_columns() {
    if (given_.rows == 0 && given_.columns == 0) return {take(&OperatorRequest::count), 1};
    const std::size_t rows = take(&OperatorRequest::rows, 1);
    return {rows, take(&OperatorRequest::columns, 1)};
  }

  [[nodiscard]] OperatorRequest finish() const {
    for (const auto& [size, flag] : size_flags) {
      if (given_.*size > 0 && used_.*size == 0) throw InputError("{} does not apply to {} here", flag, given_.name);
    }
    return used_;
  }

 private:
  const OperatorRequest& given_;
  OperatorRequest used_;
};

void check_size(const std::string& name, std::size_t batch, std::size_t rows, std::size_t inner, std::size_t columns) {
  const auto values = [&](std::size_t a, std::size_t b) {
    return static_cast<double>(batch) * static_cast<double>(a) * static_cast<double>(b);
  };
  const double largest = std::max({values(rows, columns), values(rows, inner), values(inner, columns)});
  if (largest > most_values)
    throw InputError("{}: {:.1e} values are above the limit of {:.0e}", name, largest, most_values);
  if (const double work = values(rows, columns) * static_cast<double>(inner); work > most_multiplications)
    throw InputError("{}: {:.1e} multiplications are above the limit of {:.0e}", name, work, most_multiplications);
}

Operator operator_of(const OperatorRequest& request, Sizes& sizes) {
  using Request = OperatorRequest;
  Operator op = operator_named(request.name);
  const OperatorKind kind = op.kind();
  if (kind == OperatorKind::activation || kind == OperatorKind::gate || kind == OperatorKind::rotate ||
      kind == OperatorKind::reveal) {
    std::tie(op.rows, op.columns) = sizes.rows_and_columns();
  } else if (op.is_drop()) {
    op.rows = sizes.take(&Request::rows, 0, 2, most_tokens);
    op.inner = sizes.take(&Request::keep, ceil_div(op.rows, 2), 1, op.rows - 1);
    op.columns = sizes.take(&Request::columns, 768, 2, most_hidden);
    op.heads = sizes.take(&Request::heads, 12, 1, most_heads);
    op.after_drop = !is_before_softmax(request.drop.scoring);
  } else {
    op.rows = sizes.take(&Request::rows);
    op.columns = sizes.take(&Request::columns, 0, 1, kind == OperatorKind::norm ? most_ffn : most_operator_size);
  }
  if (kind == OperatorKind::linear || kind == OperatorKind::product || kind == OperatorKind::embed)
    op.inner = sizes.take(&Request::inner);
  if (kind == OperatorKind::linear || kind == OperatorKind::product)
    op.batch = sizes.take(&Request::batch, 1, 1, most_batch);
  if (kind == OperatorKind::product) op.heads = op.batch;
  if (kind == OperatorKind::choose) op.inner = sizes.take(&Request::keep, 1, 1, std::min<std::size_t>(op.columns, 256));
  op.tokens = kind == OperatorKind::softmax ? op.columns : op.rows;
  check_size(request.name, op.batch, op.rows, op.is_drop() ? 1 : op.inner, op.columns);
  return op;
}

Call call_of(const OperatorRequest& request, std::optional<Primitive> primitive, Sizes& sizes) {
  using Request = OperatorRequest;
  const auto [rows, columns] = sizes.rows_and_columns();
  check_size(request.name, 1, rows, 1, columns);
  const int bits =
      sizes.bits(&Request::bits, 32, primitive == Primitive::compare || primitive == Primitive::truncate ? 2 : 1,
                 primitive == Primitive::extend ? 63 : 64);
  const Call call{primitive.value_or(Primitive::compare), rows * columns, bits, bits};
  if (!primitive) return {call.primitive, rows, bits, sizes.bits(&Request::out_bits, bits, 1, 64), columns};
  switch (*primitive) {
    case Primitive::compare:
      return {call.primitive, call.count, bits, 1};
    case Primitive::multiplex:
      return {call.primitive, rows, 1, bits, columns};
    case Primitive::convert_bit:
      return {call.primitive, call.count, 1, bits};
    case Primitive::multiply:
      return {call.primitive, rows, bits, sizes.bits(&Request::out_bits, bits, bits, 64), columns};
    case Primitive::extend:
      return {call.primitive, call.count, bits, sizes.bits(&Request::out_bits, std::min(2 * bits, 64), bits + 1, 64)};
    case Primitive::truncate:
      return {call.primitive, call.count, bits,
              bits - sizes.bits(&Request::shift, std::min(12, bits - 1), 1, bits - 1)};
    case Primitive::lookup:
      return {call.primitive, call.count, sizes.bits(&Request::index_bits, 8, 1, 8), bits};
    case Primitive::weight_product:
    case Primitive::share_product: {
      const std::size_t inner = sizes.take(&Request::inner);
      const std::size_t batch = sizes.take(&Request::batch, 1, 1, most_batch);
      check_size(request.name, batch, rows, inner, columns);
      return {call.primitive, rows, bits, bits, columns, inner, batch};
    }
    default:
      return call;
  }
}

template <typename Names>
bool has(const Names& names, std::string_view name) {
  return std::find(names.begin(), names.end(), name) != names.end();
}

}  // namespace

OperatorPrice price_operator(Predictor& predictor, const OperatorRequest& request, const sim::Network& network) {
  const CostModel& model = predictor.cost_model();
  const std::string& name = request.name;
  const std::vector<std::string_view> operators = operator_names();
  const std::vector<std::string> own = model.own_primitives();
  Sizes sizes(request);
  OperatorPrice price;

  if (has(operators, name)) {
    const Operator op = operator_of(request, sizes);
    price = {sizes.finish(), predictor.predict(op, request.drop, network)};
    price.assessment = assess_operator(predictor.system(), model, op, request.drop);
    const bool is_matrix_product = op.kind() == OperatorKind::linear || op.kind() == OperatorKind::product;
    for (const sim::StageCost& stage : price.prediction.run.stages)
      (stage.stage->name == "convert" && !is_matrix_product ? price.conversions : price.cost) += stage.cost;
    return price;
  }

  const auto* const standard = std::find(primitive_names.begin(), primitive_names.end(), name);
  if (standard == primitive_names.end() && !has(own, name)) {
    std::vector<std::string> primitives(primitive_names.begin(), primitive_names.end());
    primitives.insert(primitives.end(), own.begin(), own.end());
    std::vector<std::string> all(operators.begin(), operators.end());
    const std::string listed = join(all);
    all.insert(all.end(), primitives.begin(), primitives.end());
    throw InputError("{} is no operator or primitive of {}{}; the operators are {}, and the primitives {}", quote(name),
                     predictor.system().framework.name, suggestion(name, all), listed, join(primitives));
  }
  const bool is_standard = standard != primitive_names.end();
  const Call call = call_of(
      request, is_standard ? std::optional(static_cast<Primitive>(standard - primitive_names.begin())) : std::nullopt,
      sizes);
  price.request = sizes.finish();
  price.prediction = predictor.predict(
      [&](const CostModel& each) {
        return is_standard ? Stages{each.price(stage_of({name}, call))} : each.own_primitive(name, call);
      },
      network);
  price.cost = price.prediction.run.total;
  price.assessment = assess_primitive(predictor.system(), model, name, call, is_standard);
  return price;
}

}  // namespace secdtd
