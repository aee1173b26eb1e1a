"""What is done with each call that the state machine does not have. Names are in lower case."""

import re


def _any(words: str) -> re.Pattern[str]:
    return re.compile("|".join(words.split()))


IN_BEGIN = _any("gl(normal3|texcoord[1-4]|multitexcoord|material|index[sifdu]|fogcoord|secondarycolor3).*")
"""Calls with no bearing on depth that OpenGL allows between glBegin and glEnd."""
NO_BEARING = _any(r"""
    gl(clear(color|accum|index)|flush|finish|hint|shademodel|colormaterial|logicop|accum|readbuffer)
    gl(light|fog|blend|tex(?!coord[1-4])|pixel(store|transfer|map|zoom)|readn?pixels|copytex|compressedtex|get|is).*
    gl((client)?activetexture|bind(texture|sampler|renderbuffer|attrib|fragdata)|sampler).*
    gl(gen|create|delete|shadersource|compileshader|attachshader|detachshader|linkprogram|validateprogram).*
    gl((normal|index)pointer|(window|raster)pos|checkframebuffer|framebuffer|debug|objectlabel).*
    gl((push|pop)(debuggroup|name)|initnames|loadname|(begin|end)query|provokingvertex|map(grid)?[12]).*
    glu(new|delete|build|error|get|scaleimage|project|unproject|quadric(normals|texture|callback)).*
""")
NOT_MODELLED = _any(r"""
    gl(linestipple|polygonstipple|samplecoverage|samplemask|pointparam|bindvertexarray).*
    gl(useprogram|uniform|bindbuffer|buffer(sub)?data|vertexattribi?pointer|(en|dis)ablevertexattrib).*
    gl(bindframebuffer|drawbuffer|blitframebuffer|drawpixels|copypixels|bitmap|rendermode|selectbuffer).*
    glut(bitmap|stroke)(character|string)
""")
"""Calls that can change the picture in ways that a scene cannot hold."""
OTHER_GEOMETRY = _any(r"""
    gl(multi)?draw(arrays|elements|range).* gl(eval|interleavedarrays|arrayelement|vertexattrib[1-4]).*
    glut(solid|wire).* glu(partialdisk|nurbs|tess|begin).*
""")
NEW_LOOK = _any("gl(bindtexture|material|useprogram|uniform).*")
"""After these, surfaces of one colour may yet look different."""
SHOWS_FRAME = _any(r".*swap_?(buffers|window) flip _display")
TOOLKIT = _any(r"""
    (glut|glfw|glew|glad|glx|wgl|egl|sdl_|pygame\.|pg\.|pyglet\.|time\.|clock\.).* swapbuffers
    (.*\.)?getgl\d? super __init__ time s?rand gl_?(call|check)\w* check_?gl\w*
    f?printf puts fflush println print cout cerr assert sleep usleep exit quit end system
    _title _limit _delay _display _displayorder _glrender _screenmove cls screen randomize
""")
"""Calls of the program around the drawing. They are matched with their module, and without."""
