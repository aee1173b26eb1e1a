from depthscope.debugger.capture.backends.opengl import python_agent


def test_pyopengl_is_not_the_users_code_in_a_frozen_program():
    """There its files have relative names, with no site-packages in them."""
    exec(python_agent(), agent := {})
    describe = agent["describe"]
    wrapper = compile("describe('glDrawArrays')", "OpenGL/wrapper.py", "eval")
    callers = eval(wrapper, {"__name__": "OpenGL.wrapper", "describe": describe}).splitlines()[1:]
    assert callers[0].startswith("test_pyopengl_is_not")
