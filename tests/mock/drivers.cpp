// The mock radios, as one SoapySDR module.

#include "lime.hpp"
#include "lime_ng.hpp"
#include "usrp.hpp"

namespace tonefill {
namespace {

const auto usrp = registerMock<Usrp>("mock_usrp");
const auto lime = registerMock<LimeMini>("mock_lime");
const auto limeNg = registerMock<LimeNg>("mock_limeng");

} // namespace
} // namespace tonefill
