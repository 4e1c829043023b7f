#include "costmodel/bumblebee/call_prices.hpp"

#include "costmodel/bumblebee/primitives.hpp"

namespace secdtd::bumblebee {

void price_call(Conversation& conversation, const Call& call) {
  const Batch operands(conversation, call.count, {call.bits, 0});
  const Batch rows = operands.in({call.out_bits, 0});
  const Batch results = rows.on(call.count * call.width);
  const HePrices& he = conversation.he_prices();
  switch (call.primitive) {
    case Primitive::compare:
      return operands.compare(call.bits);
    case Primitive::multiplex:
      if (call.out_bits == 1) return results.conjunction(1);
      return conversation.ot_prices().row_multiplexer ? rows.multiplex(call.width) : results.multiplex();
    case Primitive::convert_bit:
      return rows.bits_to_ring(1);
    case Primitive::multiply:
      // A row's factor is copied to each of its elements.
      operands.widen(call.out_bits);
      return results.multiply();
    case Primitive::extend:
      return operands.widen(call.out_bits);
    case Primitive::truncate:
      return operands.truncate(call.bits - call.out_bits);
    case Primitive::lookup:
      return operands.lookup(call.bits, call.out_bits);
    case Primitive::open:
      conversation.begin("open", call.count, call.bits);
      return conversation.exchange(bytes_for_bits(call.bits) * call.count);
    case Primitive::reveal:
      conversation.begin("reveal", call.count, call.bits);
      return conversation.send(Party::server, bytes_for_bits(call.bits) * call.count);
    case Primitive::weight_product:
    case Primitive::share_product:
      if (he.build == Build::stock) {
        const ProductPlan plan =
            plan_stock_product({call.count, call.inner, call.width}, he.degree, he.ciphertext_price);
        for (std::size_t turn = 0; turn < call.batch; ++turn)
          conversation.matrix_product(plan, call.primitive == Primitive::share_product);
        return;
      }
      return conversation.matrix_product(
          plan_product({call.count, call.inner, call.width}, call.batch, he.degree, he.ciphertext_price),
          call.primitive == Primitive::share_product);
    default:
      throw std::logic_error("only our own protocols have lean primitives");
  }
}

sim::Stage price_calls(Conversation conversation, const StageCalls& stage) {
  for (const Call& call : stage.calls) price_call(conversation, call);
  return make_stage(stage.label.name, "", stage.label.tokens, conversation.take_scripts(), conversation.take_marks());
}

}  // namespace secdtd::bumblebee
