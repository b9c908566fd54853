; For single precision on x86. A component that washes out ends below 1e-38, where a float is denormal, and Intel's
; processors take far longer over those. So they count as zero while a group runs.

declare void @llvm.x86.sse.stmxcsr(ptr)
declare void @llvm.x86.sse.ldmxcsr(ptr)

define internal void @run_group_without_denormals(ptr %call, i64 %g) #0 {
  %callers = alloca i32
  %ours = alloca i32
  call void @llvm.x86.sse.stmxcsr(ptr %callers)
  %modes = load i32, ptr %callers
  %flushing = or i32 %modes, 32832
  store i32 %flushing, ptr %ours
  call void @llvm.x86.sse.ldmxcsr(ptr %ours)
  call void @run_group(ptr %call, i64 %g)
  call void @llvm.x86.sse.ldmxcsr(ptr %callers)
  ret void
}
